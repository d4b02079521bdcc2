// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {IPoseidon} from "../interfaces/IPoseidon.sol";

/// @notice Poseidon Merkle trees that are as shallow as their leaves allow, padded with a leaf that has no known note.
/// @dev Both builders assume at least one leaf, and overwrite the array that they are given.
library MerkleTrees {
    uint256 internal constant MAX_DEPTH = 20;

    /// @dev An append-only tree. `frontier` holds the last complete left child of each level.
    struct Growing {
        uint256 size;
        uint256[MAX_DEPTH + 1] frontier;
    }

    /// @dev The root of an empty subtree of each height, from keccak256("privacy-marvel") mod the field order up.
    bytes private constant EMPTY_SUBTREES =
        hex"201c899a28ff99408c8dfb40720e7161d15cf3a1c3c0cb2290df45762bc98a59"
        hex"2d8b60595fe8793871919ee14e272ad16569db2ea54c371143cc1ce00ded7704"
        hex"1143a4fb5e9e18f861bfaf9de937ffd7c8e13cf96a47496656b200fd8c1847bf"
        hex"22630caadd3d58ad34627bda7b96dfe2101f83c9da56210d1c67e7f30580ba8c"
        hex"04aa059834167159a1be5c73ecba72128adbadc9b1c2e818e5e3db4db6707634"
        hex"0c91acdca79caacdcc15ee7bce718ceca2babb9a99e0254e4419506cf8a3be13"
        hex"0376277673c32543691f1e5c8e786065bfcf0f27f268c4d9ff439f1e53c73d5a"
        hex"2020afc61b7d45ee126149bbe3ba7aaed6a20d8d68a1f8434171058002094950"
        hex"2cc2756352d6b060a5cad7dd3f6701082fa9326b8e78cf9c5f5b91280cfdd490"
        hex"0eafe24564aa74712012741f42f0653847f9a4e79213ab69368ff46df1b5e3fb"
        hex"0f3cd42ff30cda5fb6f9809e28c537e83d1f9919afd6efd8becbaeaa11ba2830"
        hex"2a29c72f1c003eff472b3734fa1be9a6ab34141eb14462345fa0498da97c6d8b"
        hex"1fda18ad440ae1fe45186a5381359b2910ec6e3fc1ff9ac2bdf2df6522ae447f"
        hex"03fa14bf35378bf5ece2270f01656abfe6a14596c907e701182c13f1f904559e"
        hex"0e177961c2b2aefaf3cef8c6d1767ac38142306f1a379d8974c27cd4d38f0b80"
        hex"02b6c0926487358e788b4f953fe64e3e88776cdf72015541fc574c6b906313d7"
        hex"1be8bc2a41fa209cbfb3da7340ca44b4ad3edf406defcaa93969e093e946f2c5"
        hex"278943c400160243b0c76178bda9513fc8b8c743424e950a5acd6493178aaadf"
        hex"16a6caac99e40766f99e4727fa002cff72b9ea8bc005bf377affbffffac97d37"
        hex"1090c59c7a6151e0090e7dc188cbb52651093dae0fa31e22d7e13e38fe782b9f";

    function depth(uint256 leaves) internal pure returns (uint256) {
        return Math.max(1, Math.log2(leaves, Math.Rounding.Ceil));
    }

    function root(IPoseidon poseidon, uint256[] memory nodes) internal view returns (uint256) {
        uint256 count = nodes.length;
        uint256 levels = depth(count);
        for (uint256 level; level < levels; ++level) {
            count = _hashLevel(poseidon, nodes, 0, count, level);
        }
        return nodes[0];
    }

    /// @return The new root. Appending many leaves at once costs about one hash each, plus one a level.
    function append(Growing storage tree, IPoseidon poseidon, uint256[] memory nodes) internal returns (uint256) {
        uint256 first = tree.size;
        uint256 count = nodes.length;
        uint256 size = tree.size = first + count;
        uint256 levels = depth(size);
        for (uint256 level;; ++level) {
            // nodes[0] stands at position `first` of this level.
            uint256 sibling = first & 1 == 1 ? tree.frontier[level] : 0;
            uint256 complete = size >> level;
            if (complete & 1 == 1 && complete > first) tree.frontier[level] = nodes[complete - 1 - first];
            if (level == levels) break;
            if (first & 1 == 1) nodes[0] = _hash(poseidon, sibling, nodes[0]);
            count = _hashLevel(poseidon, nodes, first & 1, count, level);
            first >>= 1;
        }
        return nodes[0];
    }

    /// @dev Replaces `nodes[from:count]` by their parents, and returns the new count.
    function _hashLevel(IPoseidon poseidon, uint256[] memory nodes, uint256 from, uint256 count, uint256 level)
        private
        view
        returns (uint256 parents)
    {
        parents = from;
        unchecked {
            for (uint256 i = from; i < count; i += 2) {
                nodes[parents++] = _hash(poseidon, nodes[i], i + 1 < count ? nodes[i + 1] : _empty(level));
            }
        }
    }

    /// @dev `poseidon.hash`, without allocating. It fails only for want of gas.
    function _hash(IPoseidon poseidon, uint256 left, uint256 right) private view returns (uint256 parent) {
        bytes4 selector = IPoseidon.hash.selector;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, selector)
            mstore(add(input, 0x04), left)
            mstore(add(input, 0x24), right)
            let ok := staticcall(gas(), poseidon, input, 0x44, 0, 0x20)
            if iszero(and(ok, eq(returndatasize(), 0x20))) { revert(0, 0) }
            parent := mload(0)
        }
    }

    function _empty(uint256 level) private pure returns (uint256 node) {
        bytes memory table = EMPTY_SUBTREES;
        assembly ("memory-safe") {
            node := mload(add(add(table, 0x20), mul(level, 0x20)))
        }
    }
}
