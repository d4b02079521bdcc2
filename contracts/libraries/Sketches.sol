// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Shape, Strike, StrikeContext} from "../Types.sol";
import {Columns} from "./Columns.sol";
import {EnvelopeProofs} from "./EnvelopeProofs.sol";
import {Sealing} from "./Sealing.sol";
import {Vectors} from "./Vectors.sol";

/// @notice The plaintext of a large job's response is: kind (1 byte) | sums | shift (1) | upload (1) | its key (32).
library Sketches {
    uint256 internal constant TRAILER = 34;

    /// @notice This response is an abstention, is invalid, or has been struck; there is nothing to strike.
    error NothingToStrike();
    /// @notice This is not column {column} of the upload that the response names.
    error WrongColumn(uint256 column);
    /// @notice The sketch has the true sum of column {column}.
    error SketchIsTrue(uint256 column);

    /// @notice The sums, shifted back, in lanes of 64 bits. Empty unless the plaintext holds a valid sketch.
    /// @dev Assumes a plaintext of this shape's size, and may take over its memory as `Vectors.unpack` does.
    function unpack(bytes memory plaintext, uint256 width, uint256 uploads)
        internal
        pure
        returns (uint256[] memory vector)
    {
        if (!_isValid(plaintext, width, uploads)) return vector;
        uint256 size = plaintext.length - 1 - TRAILER;
        if (width == 64) return Vectors.unpack(plaintext, size);
        uint256 shift = uint8(plaintext[1 + size]);
        vector = new uint256[]((size * 8 / width + 3) / 4);
        assembly ("memory-safe") {
            // From the last lane down, as a write covers the 24 bytes before its own too.
            let words := mload(vector)
            let step := shr(3, width)
            let spare := sub(256, width)
            let source := add(add(plaintext, 0x21), size)
            for { let lane := add(vector, shl(3, div(size, step))) } sub(lane, vector) { lane := sub(lane, 8) } {
                source := sub(source, step)
                mstore(lane, shl(shift, sar(spare, mload(source))))
            }
            mstore(vector, words)
        }
    }

    /// @notice Reverts unless the response holds a valid sketch, and that is false in the column that `plea` posts.
    /// @dev Assumes that the ciphertext, the encryption key and the roots are the job's.
    function checkStrike(Shape calldata shape, StrikeContext calldata context, Strike calldata plea) internal view {
        bytes memory plaintext = _open(context, plea);
        require(plaintext.length != 0 && _isValid(plaintext, shape.width, plea.roots.length), NothingToStrike());
        uint256 column = plea.column;
        require(
            column < shape.length && plea.cells.length == 4 * context.rows
                && plea.path.length == Columns.depth(shape.length)
                && Columns.root(plea.cells, column, plea.path) == plea.roots[uint8(plaintext[plaintext.length - 33])],
            WrongColumn(column)
        );

        bytes32 key = bytes32(_wordAt(plaintext, plaintext.length - 32));
        int256 sum = Columns.sum(plea.cells, column, key, context.seed);
        int256 said = int256(_wordAt(plaintext, 1 + column * shape.width / 8)) >> (256 - uint256(shape.width));
        require(said != sum >> uint8(plaintext[plaintext.length - TRAILER]), SketchIsTrue(column));
    }

    function _open(StrikeContext calldata context, Strike calldata plea) private view returns (bytes memory) {
        (bool isWellFormed, uint256[2] memory ephemeral) = Sealing.ephemeralOf(plea.ciphertext);
        require(isWellFormed, NothingToStrike());
        EnvelopeProofs.checkOpening(context.job, ephemeral, plea.response, plea.encryptionKey, plea.opening);
        return Sealing.unsealWith(plea.opening.shared, plea.ciphertext, context.job, context.author);
    }

    function _isValid(bytes memory plaintext, uint256 width, uint256 uploads) private pure returns (bool) {
        uint256 trailer = plaintext.length - TRAILER;
        return uint8(plaintext[0]) == 1 && width + uint8(plaintext[trailer]) <= 64
            && uint8(plaintext[trailer + 1]) < uploads;
    }

    function _wordAt(bytes memory data, uint256 offset) private pure returns (uint256 word) {
        assembly ("memory-safe") {
            word := mload(add(add(data, 0x20), offset))
        }
    }
}
