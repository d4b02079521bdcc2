// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Sort} from "./Sort.sol";
import {Vectors} from "./Vectors.sol";

/// @notice The mode and the mean of one to 256 vectors. The median and Krum have libraries of their own.
library Targets {
    using Sort for uint256;

    /// @return target The commonest result, and of those the earliest.
    /// @return support How many results equal it.
    function mode(uint256[][] memory results) internal pure returns (uint256[] memory target, uint256 support) {
        uint256[] memory hashes = new uint256[](results.length);
        for (uint256 i; i < results.length; ++i) {
            hashes[i] = Vectors.digest(results[i]).entry(i);
        }
        Sort.sort(hashes);

        // Equal results now form runs, and each run starts with its earliest.
        uint256 winner;
        unchecked {
            for (uint256 start; start < hashes.length;) {
                uint256 first = hashes[start];
                uint256 run = 1;
                while (start + run < hashes.length && hashes[start + run].valueOf() == first.valueOf()) ++run;
                if (run > support || (run == support && first.indexOf() < winner)) {
                    (winner, support) = (first.indexOf(), run);
                }
                start += run;
            }
        }
        target = results[winner];
    }

    /// @notice Rounds toward minus infinity.
    function mean(uint256[][] memory results, uint256 width) internal pure returns (uint256[] memory target) {
        target = new uint256[](results[0].length);
        // Even and odd lanes are summed apart, so that each sum can grow into the lane above it.
        unchecked {
            uint256 signs = Vectors.topBits(width);
            uint256 evenLanes = type(uint256).max / ((1 << width) + 1);
            for (uint256 word; word < target.length; ++word) {
                uint256 even;
                uint256 odd;
                for (uint256 i; i < results.length; ++i) {
                    uint256 lanes = results[i][word] ^ signs;
                    even += lanes & evenLanes;
                    odd += (lanes >> width) & evenLanes;
                }
                even = _divide(even, results.length, 2 * width);
                odd = _divide(odd, results.length, 2 * width);
                target[word] = (even | (odd << width)) ^ signs;
            }
        }
    }

    function _divide(uint256 lanes, uint256 divisor, uint256 width) private pure returns (uint256 quotients) {
        unchecked {
            for (uint256 shift; shift < 256; shift += width) {
                quotients |= (((lanes >> shift) & ((1 << width) - 1)) / divisor) << shift;
            }
        }
    }
}
