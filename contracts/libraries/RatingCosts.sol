// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Shape, Target} from "../Types.sol";
import {Budget} from "./Budget.sol";
import {DotProducts} from "./DotProducts.sol";
import {Median} from "./Median.sol";
import {Rating} from "./Rating.sol";
import {Sort} from "./Sort.sol";

/// @notice An upper bound on the gas of `Judge.rate` and `rateSketches`. `protocol/gas/costs.py` mirrors it.
/// @dev It counts the steps that a full committee of valid results takes, with every sort at its worst. Their prices
/// are measured, so they hold for this compiler and gas schedule. Inputs have at most 16 bits, so nothing overflows.
library RatingCosts {
    uint256 private constant MARGIN_PERCENT = 4;

    /// @dev The gas of some steps, and the words of memory that they keep.
    struct Cost {
        uint256 gas;
        uint256 memoryWords;
    }

    function bound(Shape memory shape) internal pure returns (uint256) {
        unchecked {
            Cost memory opening = _opening(shape);
            shape = Rating.rated(shape);
            uint256 seats = shape.committee;
            uint256 words = (uint256(shape.length) * shape.width + 255) / 256;
            uint256 sort = 345 * seats + 98 * Sort.mostComparisons(seats);
            Cost memory ranking;
            if (shape.target == Target.Krum) ranking = _krum(shape, seats, sort);
            else if (shape.target == Target.Agreement) ranking = _agreement(shape, seats, words, sort);
            else ranking = _others(shape, seats, words, sort);

            uint256 held = 96 + words + seats * opening.memoryWords + ranking.memoryWords;
            uint256 gas = 7000 + seats * opening.gas + sort + ranking.gas;
            return ((gas + 3 * held + (held * held) / 512) * (100 + MARGIN_PERCENT)) / 100;
        }
    }

    /// @dev Of one response.
    function _opening(Shape memory shape) private pure returns (Cost memory cost) {
        unchecked {
            uint256 words = (Budget.responseSize(shape) - 51) / 32;
            cost = Cost(9400 + 140 * words, words + 20);
            if (shape.delivery == 0) return cost;
            cost.gas += 900;
            if (shape.width == 64) return cost;
            // Narrower sums are copied into lanes of 64 bits.
            cost.gas += 400 + 80 * uint256(shape.length);
            cost.memoryWords += (uint256(shape.length) + 3) / 4;
        }
    }

    function _agreement(Shape memory shape, uint256 seats, uint256 words, uint256 sort)
        private
        pure
        returns (Cost memory cost)
    {
        unchecked {
            cost = _krum(shape, seats, sort);
            uint256 norm = 2700 + words * (115 + 74 * (256 / uint256(shape.width)));
            cost.gas += seats * (norm + 630 * (seats - 1)) + 2 * sort;
            cost.memoryWords += words + 5 * seats;
        }
    }

    function _krum(Shape memory shape, uint256 seats, uint256 sort) private pure returns (Cost memory) {
        unchecked {
            uint256 spread = DotProducts.size(shape.length, shape.width);
            uint256 result = 850 + spread * (shape.width == 32 ? 245 : 160) + sort;
            uint256 pair = 935 + 776 * (spread / DotProducts.UNROLLED) + 93 * (spread % DotProducts.UNROLLED);
            return Cost(seats * result + ((seats * seats - seats) / 2) * pair, (seats + 1) * (spread + seats + 4));
        }
    }

    function _others(Shape memory shape, uint256 seats, uint256 words, uint256 sort)
        private
        pure
        returns (Cost memory)
    {
        unchecked {
            uint256 lanes = words * (shape.width == 32 ? 8 : 4);
            uint256 ranking = seats * (115 * words + 74 * lanes) + sort;
            // The mode is one of the results, whose distance costs next to nothing.
            if (shape.target == Target.Mode) return Cost(ranking - 74 * lanes + 550 * seats + sort, 0);
            if (shape.target == Target.Mean) return Cost(ranking + words * (215 * seats + 375) + 120 * lanes, 0);
            uint256 network = Median.exchanges(seats) * (340 + 193 * words);
            return Cost(ranking + network + 700 * seats + 320 * words, seats * (words + 2));
        }
    }
}
