// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IPoseidon} from "../../contracts/interfaces/IPoseidon.sol";
import {Budget} from "../../contracts/libraries/Budget.sol";
import {Curve} from "../../contracts/libraries/Curve.sol";
import {MerkleTrees} from "../../contracts/libraries/MerkleTrees.sol";
import {GasCosts, Shape} from "../../contracts/Types.sol";

/// @notice Shows the trees, curve arithmetic and budgets that the job contracts only use.
contract CoreHarness {
    using MerkleTrees for MerkleTrees.Growing;

    IPoseidon private immutable _poseidon;
    MerkleTrees.Growing private _tree;

    constructor(IPoseidon poseidon) {
        _poseidon = poseidon;
    }

    /// @notice The root after each batch, in a tree that starts as one full subtree of `height`, if that is not zero.
    function grow(uint256 height, uint256 subtree, uint256[][] memory batches)
        external
        returns (uint256[] memory roots)
    {
        if (height != 0) (_tree.size, _tree.frontier[height]) = (1 << height, subtree);
        roots = new uint256[](batches.length);
        for (uint256 i; i < batches.length; ++i) {
            roots[i] = _tree.append(_poseidon, batches[i]);
        }
    }

    function tree(uint256[] memory leaves) external view returns (uint256 root, uint256 depth) {
        return (MerkleTrees.root(_poseidon, leaves), MerkleTrees.depth(leaves.length));
    }

    function add(uint256[2] memory a, uint256[2] memory b) external view returns (uint256[2] memory) {
        return Curve.add(a, b);
    }

    function mul(uint256[2] memory point, uint256 scalar) external view returns (uint256[2] memory) {
        return Curve.mul(point, scalar);
    }

    function budget(Shape memory shape, uint256 height, uint256 judgeGas, GasCosts memory costs)
        external
        view
        returns (uint256 baseFee, uint256[7] memory figures)
    {
        figures[0] = Budget.relayGas(shape, costs);
        figures[1] = Budget.ratingBytes(shape);
        figures[2] = Budget.contestGas(shape, judgeGas, costs);
        figures[3] = Budget.privateGas(shape, height, judgeGas, costs);
        figures[4] = Budget.publicGas(shape, height, judgeGas, costs);
        figures[5] = Budget.leastRelayFee(shape, costs);
        figures[6] = Budget.leastBounty(shape, judgeGas, costs);
        return (block.basefee, figures);
    }

    function strikeCost(Shape memory shape, uint256 rows, GasCosts memory costs)
        external
        pure
        returns (uint256 gas, uint256 size)
    {
        return Budget.strikeCost(shape, rows, costs);
    }
}
