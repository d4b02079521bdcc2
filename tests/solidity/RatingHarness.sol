// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Agreement} from "../../contracts/libraries/Agreement.sol";
import {Columns} from "../../contracts/libraries/Columns.sol";
import {Krum} from "../../contracts/libraries/Krum.sol";
import {Median} from "../../contracts/libraries/Median.sol";
import {Sealing} from "../../contracts/libraries/Sealing.sol";
import {Sketches} from "../../contracts/libraries/Sketches.sol";
import {Sort} from "../../contracts/libraries/Sort.sol";
import {Targets} from "../../contracts/libraries/Targets.sol";
import {Vectors} from "../../contracts/libraries/Vectors.sol";

/// @notice Shows the plaintexts, targets and distances that the Judge's verdict only reflects.
contract RatingHarness {
    function unseal(uint256 secret, bytes calldata ciphertext, bytes32 job, uint256 author)
        external
        view
        returns (bytes memory)
    {
        return Sealing.unseal(secret, ciphertext, job, author);
    }

    function sort(uint256[] memory items) external view returns (uint256[] memory sorted, uint256 used) {
        used = gasleft();
        Sort.sort(items);
        return (items, used - gasleft());
    }

    function mean(uint256[][] memory results, uint256 width) external pure returns (uint256[] memory) {
        return Targets.mean(results, width);
    }

    function median(uint256[][] memory results, uint256 width) external pure returns (uint256[] memory) {
        return Median.median(results, width);
    }

    function distances(uint256[][] memory results, uint256[] memory target, uint256 width)
        external
        pure
        returns (uint256[] memory)
    {
        return Vectors.distances(results, target, width);
    }

    function krum(uint256[][] memory results, uint256 length, uint256 width, uint256 byzantine)
        external
        pure
        returns (uint256[] memory)
    {
        return Krum.rank(results, length, width, byzantine);
    }

    function agreement(uint256[][] memory results, uint256 length, uint256 width)
        external
        pure
        returns (uint256[] memory)
    {
        return Agreement.rank(results, length, width);
    }

    function columnRoot(bytes calldata cells, uint256 column, bytes32[] calldata path) external pure returns (bytes32) {
        return Columns.root(cells, column, path);
    }

    function columnSum(bytes calldata cells, uint256 column, bytes32 key, bytes32 seed) external view returns (int256) {
        return Columns.sum(cells, column, key, seed);
    }

    function sketch(uint256 secret, bytes calldata ciphertext, bytes32 job, uint256 width)
        external
        view
        returns (uint256[] memory)
    {
        return Sketches.unpack(Sealing.unseal(secret, ciphertext, job, 0), width, 1);
    }
}
