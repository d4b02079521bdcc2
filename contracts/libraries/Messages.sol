// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";

import {ReputationClaim, Response, RewardClaim, Settlement} from "../Types.sol";
import {Field} from "./Field.sol";
import {Words} from "./Words.sol";

/// @notice What proofs are about. A scope decides which nullifier a note yields; a digest covers every field that
/// someone in between could change. The relayer that a digest names is always the caller.
library Messages {
    bytes32 internal constant RESPOND = keccak256("privacy-marvel/1/respond");
    bytes32 internal constant SETTLE = keccak256("privacy-marvel/1/settle");
    bytes32 internal constant POOL_REWARD = keccak256("privacy-marvel/1/pool-reward");
    bytes32 internal constant POOL_REPUTATION = keccak256("privacy-marvel/1/pool-reputation");

    bytes32 private constant DOMAIN_TYPE =
        keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
    uint256 private constant NAME = uint256(keccak256("Privacy Marvel"));
    uint256 private constant VERSION = uint256(keccak256("1"));
    bytes32 private constant SETTLEMENT_TYPE = keccak256(
        "Settlement(uint256 job,bool claim,uint256 nullifier,uint8 seat,address computer,"
        "uint256 regId,address payout,address relayer,uint96 fee)"
    );
    bytes32 private constant REPUTATION_CLAIM_TYPE =
        keccak256("ReputationClaim(uint256 pool,uint256 nullifier,address computer,address relayer)");

    /// @notice This needs the authority of {computer}: its own transaction, or its signature.
    error NotAuthorized(address computer);
    /// @notice A fee of {fee} wei is above the limit of {limit}.
    error FeeTooHigh(uint256 fee, uint256 limit);
    /// @notice Every message in this batch has been used already.
    error AlreadySpent();

    /// @notice Names a job among those of every chain and deployment.
    function context(uint256 job) internal view returns (bytes32) {
        return keccak256(abi.encode(block.chainid, address(this), job));
    }

    function jobScope(bytes32 purpose, uint256 job, uint256 committeeRoot) internal view returns (uint256) {
        return Field.reduce(keccak256(abi.encode(purpose, context(job), committeeRoot)));
    }

    /// @dev Covers no root and no job: either would let one note yield several nullifiers.
    function poolScope(bytes32 purpose, uint256 pool) internal view returns (uint256) {
        return Field.reduce(keccak256(abi.encode(purpose, block.chainid, address(this), pool)));
    }

    function responseDigest(Response calldata response, bytes32 ciphertextHash) internal view returns (bytes32) {
        return Words.hash(RESPOND, uint256(ciphertextHash), response.regId, uint160(msg.sender), response.fee);
    }

    function rewardDigest(RewardClaim calldata claim) internal view returns (bytes32) {
        return keccak256(abi.encode(POOL_REWARD, claim.payout, msg.sender, claim.fee));
    }

    function settlementDigest(Settlement calldata item, uint256 job, bool claim) internal view returns (bytes32) {
        bytes32 kind = SETTLEMENT_TYPE;
        (uint96 fee, address relayer) = (item.fee, msg.sender);
        bytes32 digest;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, kind)
            mstore(add(input, 0x20), job)
            mstore(add(input, 0x40), claim)
            // From the nullifier to the payout. Reading each of them elsewhere checks its padding.
            calldatacopy(add(input, 0x60), add(item, 0x100), 0xa0)
            mstore(add(input, 0x100), relayer)
            mstore(add(input, 0x120), fee)
            digest := keccak256(input, 0x140)
        }
        return _typed(digest);
    }

    function reputationDigest(ReputationClaim calldata claim, uint256 pool) internal view returns (bytes32) {
        return _typed(
            Words.hash(REPUTATION_CLAIM_TYPE, pool, claim.nullifier, uint160(claim.computer), uint160(msg.sender))
        );
    }

    /// @dev No EIP-1271: a contract could withdraw its signature and so sink a relayer's whole batch.
    function checkAuthority(address computer, bytes32 digest, bytes calldata signature) internal view {
        if (computer == msg.sender) return;
        (address signer, ECDSA.RecoverError failure,) = ECDSA.tryRecoverCalldata(digest, signature);
        require(failure == ECDSA.RecoverError.NoError && signer == computer, NotAuthorized(computer));
    }

    function _typed(bytes32 digest) private view returns (bytes32) {
        bytes32 domain = Words.hash(DOMAIN_TYPE, NAME, VERSION, block.chainid, uint160(address(this)));
        return MessageHashUtils.toTypedDataHash(domain, digest);
    }
}
