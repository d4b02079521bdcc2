// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {Words} from "../libraries/Words.sol";
import {GasCosts} from "../Types.sol";

/// @notice What a job pays for the gas of those who serve it.
/// @dev Relayers are paid by a tariff, since they profit, and would profit from waste. All others are only repaid.
abstract contract Fees {
    /// @dev What a relayer earns for each message, above what the tariff takes its batch to cost.
    uint256 private constant MARGIN_GAS = 20_000;
    uint256 private constant TRANSACTION_GAS = 21_000;
    /// @dev The repayment, which follows the measurement.
    uint256 private constant REPAYMENT_GAS = 14_500;
    /// @dev The zeros in a shorter ciphertext save its sender less than counting them would cost everyone.
    uint256 private constant LONG_CIPHERTEXT = 512;
    /// @dev The signature and the other fields of a transaction, which a rollup posts too.
    uint256 private constant HEADER_BYTES = 128;

    // Solidity has no immutable structs.
    uint16 private immutable _compute;
    uint16 private immutable _perByte;
    uint32 private immutable _write;
    uint32 private immutable _slot;
    uint32 private immutable _account;
    uint32 private immutable _limit;
    uint32 private immutable _totalLimit;
    uint64 private immutable _tip;
    uint64 private immutable _dataFee;

    /// @dev A later step of the same transaction pays for no transaction, and finds the storage warm. Were it paid as
    /// the first, a contract could earn by splitting a batch.
    bool internal transient _isLaterStep;

    constructor(GasCosts memory costs) {
        (_compute, _perByte) = (costs.compute, costs.perByte);
        (_write, _slot, _account) = (costs.write, costs.slot, costs.account);
        (_limit, _totalLimit) = (costs.limit, costs.totalLimit);
        (_tip, _dataFee) = (costs.tip, costs.dataFee);
    }

    function _costs() internal view returns (GasCosts memory) {
        return GasCosts(_compute, _perByte, _write, _slot, _account, _limit, _totalLimit, _tip, _dataFee);
    }

    /// @notice For `count` responses with ciphertexts of `size` bytes. `protocol/gas/tariffs.py` mirrors it.
    /// @param billed The sum of their `_billedBytes`.
    function _responseTariff(uint256 count, uint256 size, uint256 billed) internal view returns (uint256) {
        // No number here has more than 32 bits.
        unchecked {
            uint256 gas = _gas(194_000 + count * (59_700 + 12 * size) + 16 * billed, 3, 0) + count * _write / 8;
            return _tariff(gas, count, count * 448 + billed);
        }
    }

    /// @notice For `count` claims or releases, and for the storage and the accounts that they changed beside the usual.
    function _settlementTariff(uint256 count, uint256 writes, uint256 slots, uint256 accounts)
        internal
        view
        returns (uint256)
    {
        unchecked {
            uint256 gas = _gas(222_000 + count * 86_000 + slots * 3000, 4 + count + writes, slots);
            return _tariff(gas + accounts * _account, count, count * 640);
        }
    }

    /// @notice What this step has cost its sender, at no more than the deployment's price of gas.
    /// @param size The calldata that the step needs. Any more is the sender's own waste.
    function _costSince(uint256 gasAtStart, uint256 size) internal view returns (uint256) {
        unchecked {
            uint256 unmeasured = (_isLaterStep ? 0 : TRANSACTION_GAS) + REPAYMENT_GAS + 16 * size;
            uint256 gas = gasAtStart - gasleft() + _gas(unmeasured, 0, 0);
            return _inWei(_atLeastFloor(gas, size), size, Math.min(tx.gasprice, block.basefee + _tip));
        }
    }

    /// @notice A zero byte of calldata costs a quarter. Were it paid in full, junk would earn more than a result.
    /// One in 64 is let pass, which is four times what chance gives.
    function _billedBytes(bytes calldata data) internal pure returns (uint256) {
        if (data.length <= LONG_CIPHERTEXT) return data.length;
        unchecked {
            return data.length - 3 * Math.saturatingSub(Words.zeroBytes(data), data.length / 64) / 4;
        }
    }

    function _tariff(uint256 gas, uint256 count, uint256 size) private view returns (uint256) {
        unchecked {
            if (_isLaterStep) gas -= _gas(45_000, 3, 0); // less than any overhead
            return _inWei(_atLeastFloor(gas, size) + count * MARGIN_GAS, size, block.basefee + _tip);
        }
    }

    function _gas(uint256 compute, uint256 writes, uint256 slots) private view returns (uint256) {
        unchecked {
            return compute * _compute / 100 + writes * _write + slots * _slot;
        }
    }

    /// @dev EIP-7623.
    function _atLeastFloor(uint256 gas, uint256 size) private view returns (uint256) {
        unchecked {
            return Math.max(gas, (_isLaterStep ? 0 : TRANSACTION_GAS) + size * _perByte);
        }
    }

    /// @dev No chain's price of gas has 128 bits.
    function _inWei(uint256 gas, uint256 size, uint256 price) private view returns (uint256) {
        unchecked {
            return gas * price + (HEADER_BYTES + size) * _dataFee;
        }
    }
}
