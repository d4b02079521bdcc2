// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Shape, Target} from "../Types.sol";
import {DotProducts} from "./DotProducts.sol";
import {Median} from "./Median.sol";
import {Sort} from "./Sort.sol";

/// @notice An upper bound on the gas of rating: the steps that a full committee of valid results takes, at their prices.
library RatingCosts {
    function bound(Shape memory shape) internal pure returns (uint256 gas) {
        uint256 seats = shape.committee;
        uint256 words = (uint256(shape.length) * shape.width + 255) / 256;
        uint256 sort = 300 * seats + 160 * Sort.mostComparisons(seats);
        uint256 held = seats * (words + 40);
        gas = 8000 + seats * (11_000 + 200 * words) + sort;
        if (shape.target == Target.Krum) {
            uint256 spread = DotProducts.size(shape.length, shape.width);
            gas += seats * (2000 + 220 * spread + sort) + seats * seats * (500 + 32 * spread);
            held += (seats + 2) * spread + seats * seats;
        } else {
            gas += sort + (seats * words * 25_000) / shape.width;
            if (shape.target == Target.Mode) gas += sort + 800 * seats;
            if (shape.target == Target.Mean) gas += words * (250 * seats + 1600);
            if (shape.target == Target.Median) gas += Median.exchanges(seats) * (600 + 220 * words) + 400 * words;
            held *= 2;
        }
        gas += 3 * held + (held * held) / 512;
    }
}
