// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SignedMath} from "@openzeppelin/contracts/utils/math/SignedMath.sol";

import {Krum} from "./Krum.sol";
import {Sort} from "./Sort.sol";
import {Vectors} from "./Vectors.sol";

/// @notice Ranks results by how far each lines up with the others. `protocol/agreement.py` says why.
/// @dev A squared norm is below 2^143, so nothing here overflows.
library Agreement {
    using Sort for uint256;

    /// @dev What all pairs share.
    struct Norms {
        uint256[] squares;
        uint256[] roots; // with 32 fractional bits; zero for a result that is not compared
        uint256 compared;
    }

    int256 private constant ONE = 1 << 32; // a cosine of 1
    int256 private constant OPPOSED = -715_827_882; // a sixth of that
    int256 private constant ODD_NORM = -2 * ONE;
    int256 private constant ZERO = -3 * ONE;

    /// @return ranked An entry (a number that falls as the score rises, index) for each result, sorted.
    function rank(uint256[][] memory results, uint256 length, uint256 width)
        internal
        pure
        returns (uint256[] memory ranked)
    {
        Norms memory norms = _norms(results, width);
        uint256[][] memory distances = Krum.distances(results, length, width);
        ranked = new uint256[](results.length);
        // Each score overwrites these.
        uint256[] memory cosines = new uint256[](Math.saturatingSub(norms.compared, 1));
        for (uint256 i; i < results.length; ++i) {
            int256 score = norms.squares[i] == 0 ? ZERO : ODD_NORM;
            if (norms.roots[i] != 0) score = _score(norms, distances[i], i, cosines);
            ranked[i] = uint256(2 * ONE - score).entry(i);
        }
        Sort.sort(ranked);
    }

    /// @dev A result is compared if its norm is within half and twice the median of those that are not zero.
    function _norms(uint256[][] memory results, uint256 width) private pure returns (Norms memory norms) {
        unchecked {
            uint256 count = results.length;
            uint256[] memory sorted = Vectors.distances(results, new uint256[](results[0].length), width);
            Sort.sort(sorted);
            uint256 zeros;
            while (zeros + 1 < count && sorted[zeros].valueOf() == 0) ++zeros;
            uint256 usual = sorted[(zeros + count - 1) / 2].valueOf();

            norms = Norms(new uint256[](count), new uint256[](count), 0);
            for (uint256 i; i < count; ++i) {
                (uint256 square, uint256 index) = (sorted[i].valueOf(), sorted[i].indexOf());
                norms.squares[index] = square;
                if (4 * square < usual || square > 4 * usual) continue;
                norms.roots[index] = Math.sqrt(square << 64);
                ++norms.compared;
            }
        }
    }

    /// @dev The median size of its cosines; or their median, if that clearly opposes the others.
    function _score(Norms memory norms, uint256[] memory distances, uint256 i, uint256[] memory cosines)
        private
        pure
        returns (int256 score)
    {
        if (cosines.length == 0) return 0;
        unchecked {
            uint256 next;
            for (uint256 j; j < distances.length; ++j) {
                if (j == i || norms.roots[j] == 0) continue;
                // a.a + b.b - |a - b|^2 = 2 a.b
                int256 twice = int256(norms.squares[i] + norms.squares[j] - distances[j].valueOf());
                cosines[next++] = uint256(2 * ONE + (twice << 95) / int256(norms.roots[i] * norms.roots[j]));
            }
            Sort.sort(cosines);
            score = int256(cosines[(next - 1) / 2]) - 2 * ONE;
            if (score >= OPPOSED) score = _medianSize(cosines);
        }
    }

    /// @dev The smaller half by size is a run of the sorted cosines, which saves sorting them again.
    function _medianSize(uint256[] memory cosines) private pure returns (int256 least) {
        unchecked {
            least = type(int256).max;
            uint256 middle = (cosines.length - 1) / 2;
            for (uint256 last = middle; last < cosines.length; ++last) {
                int256 size = SignedMath.max(2 * ONE - int256(cosines[last - middle]), int256(cosines[last]) - 2 * ONE);
                if (size < least) least = size;
            }
        }
    }
}
