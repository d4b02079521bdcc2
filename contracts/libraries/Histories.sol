// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice What pending draws need saved. An entry has a job's id in its top 32 bits, and the ids rise.
library Histories {
    uint256 internal constant STAMP_SHIFT = 224;

    /// @notice The oldest entry that was saved for `job` or a later one. Assumes that there is one.
    /// @dev Searches from the newest in doubling steps, so its cost does not grow with the entries before `job`.
    function firstSince(uint256[] storage entries, uint256 job) internal view returns (uint256) {
        uint256 least = job << STAMP_SHIFT;
        uint256 found = entries.length - 1;
        uint256 step = 1;
        unchecked {
            for (; step <= found && entries[found - step] >= least; step *= 2) {
                found -= step;
            }
            for (step /= 2; step != 0; step /= 2) {
                if (step <= found && entries[found - step] >= least) found -= step;
            }
        }
        return entries[found];
    }
}
