// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {DotProducts} from "./DotProducts.sol";
import {Sort} from "./Sort.sol";

/// @notice Of m results, f of them hostile, Krum picks the one that lies closest to its m - f - 2 nearest neighbours.
library Krum {
    using Sort for uint256;

    /// @dev Assumes from 2f + 3 to 256 results. A tie goes to the earliest.
    /// @return nearest An entry (distance, index) for each result, sorted by distance from the one that Krum picks.
    function rank(uint256[][] memory results, uint256 length, uint256 width, uint256 byzantine)
        internal
        pure
        returns (uint256[] memory nearest)
    {
        uint256[][] memory rows = distances(results, length, width);
        // One more than the neighbours, because a row starts with the result's own distance, zero.
        uint256 counted = rows.length - byzantine - 1;
        uint256 best = type(uint256).max;
        for (uint256 i; i < rows.length; ++i) {
            uint256[] memory row = rows[i];
            Sort.sort(row);
            uint256 score;
            for (uint256 j; j < counted; ++j) {
                unchecked {
                    score += row[j].valueOf();
                }
            }
            if (score < best) (best, nearest) = (score, row);
        }
    }

    /// @notice For each result, an entry (squared distance, index) for every result.
    /// @dev |a - b|^2 = a.a + b.b - 2 a.b, so a pair costs one dot product. A negative a.b wraps, and wraps back.
    function distances(uint256[][] memory results, uint256 length, uint256 width)
        internal
        pure
        returns (uint256[][] memory rows)
    {
        rows = new uint256[][](results.length);
        uint256[][] memory forward = new uint256[][](results.length);
        uint256[] memory norms = new uint256[](results.length);
        uint256[] memory mirrored = new uint256[](DotProducts.size(length, width));
        for (uint256 i; i < results.length; ++i) {
            forward[i] = new uint256[](mirrored.length);
            uint256 norm = DotProducts.spread(results[i], length, width, forward[i], mirrored);
            norms[i] = norm;

            uint256[] memory row = new uint256[](results.length);
            rows[i] = row;
            row[i] = Sort.entry(0, i);
            for (uint256 j; j < i; ++j) {
                unchecked {
                    uint256 distance = DotProducts.dot(forward[j], mirrored, width);
                    distance = norm + norms[j] - 2 * distance;
                    row[j] = distance.entry(j);
                    rows[j][i] = distance.entry(i);
                }
            }
        }
    }
}
