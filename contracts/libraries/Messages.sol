// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

import {ReputationClaim, Response, RewardClaim, Settlement} from "../Types.sol";
import {Field} from "./Field.sol";

/// @notice What proofs are about. A scope decides which nullifier a note yields; a digest covers every field that
/// someone in between could change. The relayer that a digest names is always the caller.
library Messages {
    bytes32 internal constant RESPOND = keccak256("privacy-marvel/1/respond");
    bytes32 internal constant SETTLE = keccak256("privacy-marvel/1/settle");
    bytes32 internal constant POOL_REWARD = keccak256("privacy-marvel/1/pool-reward");
    bytes32 internal constant POOL_REPUTATION = keccak256("privacy-marvel/1/pool-reputation");

    bytes32 private constant DOMAIN_TYPE =
        keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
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
        return keccak256(abi.encode(RESPOND, ciphertextHash, response.regId, msg.sender, response.fee));
    }

    function rewardDigest(RewardClaim calldata claim) internal view returns (bytes32) {
        return keccak256(abi.encode(POOL_REWARD, claim.payout, msg.sender, claim.fee));
    }

    function settlementDigest(Settlement calldata item, uint256 job, bool claim) internal view returns (bytes32) {
        bytes memory head = abi.encode(SETTLEMENT_TYPE, job, claim, item.nullifier, item.seat);
        return _typed(bytes.concat(head, abi.encode(item.computer, item.regId, item.payout, msg.sender, item.fee)));
    }

    function reputationDigest(ReputationClaim calldata claim, uint256 pool) internal view returns (bytes32) {
        return _typed(abi.encode(REPUTATION_CLAIM_TYPE, pool, claim.nullifier, claim.computer, msg.sender));
    }

    /// @dev No EIP-1271: a contract could withdraw its signature and so sink a relayer's whole batch.
    function checkAuthority(address computer, bytes32 digest, bytes calldata signature) internal view {
        if (computer == msg.sender) return;
        (address signer, ECDSA.RecoverError failure,) = ECDSA.tryRecoverCalldata(digest, signature);
        require(failure == ECDSA.RecoverError.NoError && signer == computer, NotAuthorized(computer));
    }

    function _typed(bytes memory encoded) private view returns (bytes32) {
        bytes32 domain = keccak256(
            abi.encode(DOMAIN_TYPE, keccak256("Privacy Marvel"), keccak256("1"), block.chainid, address(this))
        );
        return keccak256(abi.encodePacked("\x19\x01", domain, keccak256(encoded)));
    }
}
