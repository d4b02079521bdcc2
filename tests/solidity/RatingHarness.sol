// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Krum} from "../../contracts/libraries/Krum.sol";
import {Median} from "../../contracts/libraries/Median.sol";
import {Sealing} from "../../contracts/libraries/Sealing.sol";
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
}
