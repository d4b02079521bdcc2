// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice The nullifiers that one job has accepted in one scope, as 32-bit fingerprints, eight to a slot.
/// @dev A repeated nullifier always matches. Two others match with a chance of 2^-32, and nobody can aim for that: a
/// nullifier stays secret until it is used, and by then every other note in its tree is fixed.
library Nullifiers {
    struct List {
        uint256[] words;
        uint256 stored; // how many were in storage
        uint256 count;
    }

    uint256 private constant LOW_BITS = type(uint256).max / type(uint32).max;
    uint256 private constant TOP_BITS = LOW_BITS << 31;

    /// @notice Fills the slots beforehand, so that no message pays for an empty one.
    function prepare(uint256[32] storage slots, uint256 seats) internal {
        for (uint256 word; word << 3 < seats; ++word) {
            slots[word] = 1;
        }
    }

    /// @notice The first `count`, with room for `more`. Whatever lies behind them is left from an earlier use.
    function load(uint256[32] storage slots, uint256 count, uint256 more) internal view returns (List memory list) {
        list = List(new uint256[]((count + more + 7) >> 3), count, count);
        for (uint256 word; word << 3 < count; ++word) {
            list.words[word] = slots[word] & ~(type(uint256).max << ((count - (word << 3)) << 5));
        }
    }

    /// @return isNew False, and nothing is added, if the list has it.
    function add(List memory list, uint256 nullifier) internal pure returns (bool isNew) {
        (uint256[] memory words, uint256 count) = (list.words, list.count);
        unchecked {
            uint256 fingerprint = nullifier % type(uint32).max + 1; // never zero, which marks an empty lane
            for (uint256 word; word << 3 < count; ++word) {
                // Subtracting one from each lane sets a top bit that was clear only if some lane is zero.
                uint256 lanes = words[word] ^ (fingerprint * LOW_BITS);
                if ((lanes - LOW_BITS) & ~lanes & TOP_BITS != 0) return false;
            }
            words[count >> 3] |= fingerprint << ((count & 7) << 5);
            list.count = count + 1;
        }
        return true;
    }

    function store(List memory list, uint256[32] storage slots) internal {
        for (uint256 word = list.stored >> 3; word << 3 < list.count; ++word) {
            slots[word] = list.words[word];
        }
    }
}
