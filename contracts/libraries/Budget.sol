// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {GasCosts, Shape} from "../Types.sol";

/// @notice Upper bounds on what a job's later steps cost. `protocol/gas/budget.py` mirrors them.
/// @dev Counts have at most 16 bits and prices at most 32, and a base fee has fewer than 128, so nothing overflows.
library Budget {
    uint256 internal constant MAX_BYTES = 131_072; // what nodes relay
    uint256 internal constant MAX_TASK_BYTES = 122_880;

    /// @dev Fees and the bounty must still cover their gas after the base fee has doubled.
    uint256 private constant MARGIN = 2;
    uint256 private constant RESPONSE_OVERHEAD = 82;
    uint256 private constant SKETCH_OVERHEAD = 34;
    /// @dev A transaction with one message, less a response's ciphertext.
    uint256 private constant MESSAGE_BYTES = 1024;
    uint256 private constant HASH = 22_000;

    function responseSize(Shape memory shape) internal pure returns (uint256) {
        return responseSize(shape.length, shape.width, shape.delivery);
    }

    function responseSize(uint16 length, uint8 width, uint8 delivery) internal pure returns (uint256) {
        unchecked {
            return RESPONSE_OVERHEAD + uint256(length) * width / 8 + SKETCH_OVERHEAD * delivery;
        }
    }

    function leastRelayFee(Shape memory shape, GasCosts memory costs) internal view returns (uint256) {
        return _withMargin(relayGas(shape, costs), MESSAGE_BYTES + responseSize(shape), costs);
    }

    /// @param judgeGas What the judge needs to rate this shape, at Osaka's prices.
    function leastBounty(Shape memory shape, uint256 judgeGas, GasCosts memory costs) internal view returns (uint256) {
        return _withMargin(contestGas(shape, judgeGas, costs), ratingBytes(shape), costs);
    }

    /// @notice A response, claim or release that travels alone.
    /// @dev While a draw is pending, a claim or release also saves old values, which comes out of `MARGIN`.
    function relayGas(Shape memory shape, GasCosts memory costs) internal pure returns (uint256) {
        unchecked {
            return _gas(costs, 302_900, 10, 1) + costs.account + costs.perByte * responseSize(shape);
        }
    }

    /// @notice The size of a contest, which is larger than a finalize and carries every ciphertext.
    function ratingBytes(Shape memory shape) internal pure returns (uint256) {
        unchecked {
            return 1024 + shape.committee * (160 + responseSize(shape));
        }
    }

    function contestGas(Shape memory shape, uint256 judgeGas, GasCosts memory costs) internal pure returns (uint256) {
        unchecked {
            uint256 size = ratingBytes(shape);
            // A call passes on only 63/64 of its gas.
            uint256 compute = 141_600 + 20 * size + 1500 * uint256(shape.committee) + judgeGas * 64 / 63;
            return Math.max(_gas(costs, compute, 4, 4), 21_000 + costs.perByte * size);
        }
    }

    /// @notice For columns of `rows` numbers. A strike carries one, one ciphertext, and every entry and root.
    function strikeCost(Shape memory shape, uint256 rows, GasCosts memory costs)
        internal
        pure
        returns (uint256 gas, uint256 size)
    {
        unchecked {
            size = 1408 + 160 * uint256(shape.committee) + responseSize(shape) + 4 * rows;
            uint256 compute = 85_000 + 20 * size + 5 * responseSize(shape) + 175 * rows;
            gas = Math.max(_gas(costs, compute, 0, 1), 21_000 + costs.perByte * size);
        }
    }

    /// @notice The dearest step of a private job: its draw, contest or close.
    function privateGas(Shape memory shape, uint256 height, uint256 judgeGas, GasCosts memory costs)
        internal
        pure
        returns (uint256)
    {
        unchecked {
            uint256 seats = shape.committee;
            uint256 draw = _drawGas(seats, height, costs) + _gas(costs, HASH * (seats + 8) + 15_238 * seats, 0, 0);
            // Either both trees, or one tree and a pool's twenty levels.
            uint256 close = _closeGas(seats, costs) + _gas(costs, HASH * (seats + shape.rewarded) + 591_900, 0, 21);
            return Math.max(Math.max(draw + seats * (costs.slot / 8), close), contestGas(shape, judgeGas, costs));
        }
    }

    /// @notice The dearest step of a public job: its draw, finalize or, with the requester absent, close.
    function publicGas(Shape memory shape, uint256 height, uint256 judgeGas, GasCosts memory costs)
        internal
        pure
        returns (uint256)
    {
        unchecked {
            uint256 seats = shape.committee;
            // The recipient is new, or it refuses, which fills a slot.
            uint256 payment = _gas(costs, 25_000, 0, 0) + Math.max(costs.account, costs.slot);
            // A tree that grows meanwhile adds one node a level.
            uint256 finalize = (_nodesAbove(shape.rewarded, height) + 12) * _nodeGas(costs);
            finalize += shape.rewarded * (payment + _gas(costs, 20_000, 1, 0));
            finalize += contestGas(shape, judgeGas, costs) + _closeGas(seats, costs);
            uint256 forfeit = _gas(costs, 235_800 + 5000 * seats, 4, 2) + seats * payment;
            return Math.max(Math.max(_drawGas(seats, height, costs), finalize), forfeit);
        }
    }

    /// @dev Allows for every node and regID that it reads to have been saved three times since the request. Each
    /// doubling of that costs two more storage reads, and takes as many later jobs, each followed by a change.
    function _drawGas(uint256 seats, uint256 height, GasCosts memory costs) private pure returns (uint256) {
        unchecked {
            uint256 compute = 489_500 + seats * (2790 + 2000 * height) + 12_000 * _nodesAbove(seats, height);
            return _gas(costs, compute, 0, 5) + seats * (costs.slot / 10);
        }
    }

    /// @dev With the compensation of four proposers, each at the foot of the tallest tree.
    function _closeGas(uint256 seats, GasCosts memory costs) private pure returns (uint256) {
        unchecked {
            return _gas(costs, 191_600 + seats * (5000 + 40 * seats), 4 + seats, 4) + 4 * 12 * _nodeGas(costs);
        }
    }

    /// @dev Writing a node of the weight tree and saving its old value for a pending draw.
    function _nodeGas(GasCosts memory costs) private pure returns (uint256) {
        return _gas(costs, 2800, 1, 2);
    }

    /// @dev The most nodes of the weight tree on the paths to this many members, who share the upper levels.
    function _nodesAbove(uint256 members, uint256 height) private pure returns (uint256 nodes) {
        unchecked {
            for (uint256 level; level < height; ++level) {
                nodes += Math.min(members, 1 << (2 * level));
            }
        }
    }

    function _gas(GasCosts memory costs, uint256 compute, uint256 writes, uint256 slots)
        private
        pure
        returns (uint256)
    {
        unchecked {
            return compute * costs.compute / 100 + writes * costs.write + slots * costs.slot;
        }
    }

    function _withMargin(uint256 gas, uint256 size, GasCosts memory costs) private view returns (uint256) {
        unchecked {
            return MARGIN * (gas * (block.basefee + costs.tip) + size * costs.dataFee);
        }
    }
}
