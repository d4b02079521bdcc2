// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {Shape, Target, Verdict} from "../Types.sol";
import {Agreement} from "./Agreement.sol";
import {Krum} from "./Krum.sol";
import {Median} from "./Median.sol";
import {Sort} from "./Sort.sol";
import {Targets} from "./Targets.sol";
import {Vectors} from "./Vectors.sol";

/// @notice From a job's valid results to its good set.
library Rating {
    using Sort for uint256;

    /// @notice The shape of what is rated: a sketch's sums in 64 bits, or a result without its unrated numbers.
    function rated(Shape memory shape) internal pure returns (Shape memory) {
        if (shape.delivery != 0) shape.width = 64;
        else if (shape.target == Target.Agreement) shape.length -= shape.byzantine;
        return shape;
    }

    /// @param shape From `rated`.
    /// @param results The valid results. Every tie goes to the one that comes first here.
    /// @param responses For each result, an entry with the index of the response that held it.
    function rate(Shape memory shape, uint256[][] memory results, uint256[] memory responses)
        internal
        pure
        returns (Verdict memory verdict)
    {
        if (results.length == 0) return verdict;

        (uint256[] memory nearest, uint256 support) = _rank(shape, results);
        uint256 rewarded = shape.rewarded < nearest.length ? shape.rewarded : nearest.length;
        for (uint256 i; i < rewarded; ++i) {
            verdict.good |= 1 << responses[nearest[i].indexOf()].indexOf();
        }
        // Only where a requester with a minority of the seats cannot steer it all to its own.
        verdict.earnsReputation = 2 * support > shape.committee && 2 * uint256(shape.rewarded) >= shape.committee
            && shape.target != Target.Mean;
    }

    /// @return nearest An entry for each result, the best first.
    /// @return support How many results stand behind the target: for the mode its copies, and else all.
    function _rank(Shape memory shape, uint256[][] memory results)
        private
        pure
        returns (uint256[] memory nearest, uint256 support)
    {
        support = results.length;
        if (shape.target == Target.Agreement) return (Agreement.rank(results, shape.length, shape.width), support);
        // Valid results always yield a good set, or one missing seat would give the requester the others free.
        if (shape.target == Target.Krum && support >= 3) {
            uint256 byzantine = Math.min(shape.byzantine, (support - 3) / 2);
            return (Krum.rank(results, shape.length, shape.width, byzantine), support);
        }

        uint256[] memory target;
        if (shape.target == Target.Mode) (target, support) = Targets.mode(results);
        else if (shape.target == Target.Mean) target = Targets.mean(results, shape.width);
        else target = Median.median(results, shape.width);

        nearest = Vectors.distances(results, target, shape.width);
        Sort.sort(nearest);
    }
}
