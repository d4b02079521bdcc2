// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice One encrypted column of a large result. `protocol/large/columns.py` mirrors this.
library Columns {
    uint256 internal constant LEAST = 251;
    uint256 internal constant MOST = 1031;
    uint256 internal constant MOST_ROWS = 16_384;
    uint256 internal constant MOST_NUMBERS = 1 << 24; // 64 MiB, the most that a client reads

    /// @notice The depth of the tree over this many columns.
    function depth(uint256 columns) internal pure returns (uint256 levels) {
        while (1 << levels < columns) ++levels;
    }

    function root(bytes calldata cells, uint256 column, bytes32[] calldata path) internal pure returns (bytes32 node) {
        node = sha256(cells);
        for (uint256 level; level < path.length; ++level) {
            bool isLeft = (column >> level) & 1 == 0;
            node = sha256(isLeft ? abi.encode(node, path[level]) : abi.encode(path[level], node));
        }
    }

    /// @notice Decrypts the numbers, and sums them times their odd multipliers from -255 to 255.
    /// @dev Block j of either stream is the SHA-256 of its key, the column and j, the last two in four bytes each. A
    /// block decrypts 8 numbers, or gives 32 multipliers.
    function sum(bytes calldata cells, uint256 column, bytes32 key, bytes32 seed) internal view returns (int256 total) {
        assembly ("memory-safe") {
            function streamBlock(secret, place) -> word {
                mstore(0, secret)
                mstore(0x20, shl(192, place))
                pop(staticcall(gas(), 0x02, 0, 0x28, 0, 0))
                // This aborts if the call failed, since there is then nothing to copy.
                returndatacopy(0, 0, 0x20)
                word := mload(0)
            }

            let draws
            for { let at := 0 } lt(at, cells.length) { at := add(at, 0x20) } {
                if iszero(and(at, 0x7f)) { draws := streamBlock(seed, or(shl(32, column), shr(7, at))) }
                let numbers := streamBlock(key, or(shl(32, column), shr(5, at)))
                numbers := xor(numbers, calldataload(add(cells.offset, at)))
                // What lies past the column's end becomes zero, and the loop ends where only zeros remain.
                numbers := and(numbers, not(shr(shl(3, sub(cells.length, at)), not(0))))
                for { let rest := draws } numbers { numbers := shl(32, numbers) } {
                    total := add(mul(sub(shl(1, byte(0, rest)), 255), sar(224, numbers)), total)
                    rest := shl(8, rest)
                }
                draws := shl(64, draws)
            }
        }
    }
}
