// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Arrays} from "@openzeppelin/contracts/utils/Arrays.sol";

import {Groth16Verifier} from "./Groth16Verifier.sol";
import {IBeacon} from "./interfaces/IBeacon.sol";
import {IJudge} from "./interfaces/IJudge.sol";
import {IPoseidon} from "./interfaces/IPoseidon.sol";
import {Draws} from "./jobs/Draws.sol";
import {Jobs} from "./jobs/Jobs.sol";
import {Outcomes} from "./jobs/Outcomes.sol";
import {Parts} from "./jobs/Parts.sol";
import {Proofs} from "./jobs/Proofs.sol";
import {Requests} from "./jobs/Requests.sol";
import {Uploads} from "./jobs/Uploads.sol";
import {Batches} from "./libraries/Batches.sol";
import {Bitmap} from "./libraries/Bitmap.sol";
import {Field} from "./libraries/Field.sol";
import {MerkleTrees} from "./libraries/MerkleTrees.sol";
import {Messages} from "./libraries/Messages.sol";
import {Nullifiers} from "./libraries/Nullifiers.sol";
import {Transcript} from "./libraries/Transcript.sol";
import {PrivateRequests} from "./PrivateRequests.sol";
import {PrivateVerdicts} from "./PrivateVerdicts.sol";
import {Registry} from "./Registry.sol";
import {RewardPools} from "./RewardPools.sol";
import {Response, Rules} from "./Types.sol";

/// @notice Jobs whose responses nobody can attribute. Every step is sent to this address.
/// @dev This contract has the draw and the responses, and three parts have the rest.
contract PrivateJobs is Draws, Proofs, Parts {
    using Batches for Batches.Batch;
    using Nullifiers for Nullifiers.List;

    bytes4 private constant PLAIN_REVEAL =
        bytes4(keccak256("reveal(uint256,bytes32,(uint256,bool),(uint256[2],bytes32[],uint256[2]))"));
    bytes4 private constant REVEAL_WITH_ROOT =
        bytes4(keccak256("reveal(uint256,bytes32,(uint256,bool),(uint256[2],bytes32[],uint256[2]),uint256)"));

    address public immutable requests;
    address public immutable verdicts;
    address public immutable settlements;

    constructor(
        Registry registry_,
        IBeacon beacon_,
        IJudge judge_,
        Rules memory rules_,
        Groth16Verifier verifier_,
        IPoseidon poseidon_,
        RewardPools pools_,
        uint256 contestBond_,
        address[3] memory parts_
    ) Jobs(registry_, beacon_, judge_, rules_) Proofs(verifier_, poseidon_, pools_, contestBond_) {
        (requests, verdicts, settlements) = (parts_[0], parts_[1], parts_[2]);
    }

    /// @notice Each item proves "I hold a seat". The caller is the relayer that the items name. It earns the tariff, up
    /// to the sum of their fees.
    function respond(uint256 id, Response[] calldata items) external {
        Job storage job = _inWindow(id, Phase.Drawn);
        Batches.Batch memory batch = Batches.withRoomFor(items.length);
        Nullifiers.List memory spent = Nullifiers.load(job.nullifiers, job.responses, items.length);
        (uint256 size, uint256 feeLimit) = (job.terms.responseSize(), job.terms.relayFee);
        bytes32 transcript = job.transcript;
        uint256 billed;
        for (uint256 i; i < items.length; ++i) {
            Response calldata item = items[i];
            if (!spent.add(item.nullifier)) continue;
            batch.charge(item.fee, feeLimit);
            transcript = _take(id, batch, transcript, item, size);
            unchecked {
                billed += _billedBytes(item.ciphertext);
            }
        }
        batch.verify(verifier, job.phased);

        spent.store(job.nullifiers);
        job.transcript = transcript;
        _count(job, spent.count);
        if (_isComputer(block.coinbase)) job.owesCompensation = true;
        _pay(msg.sender, _chargeTariff(id, _responseTariff(batch.count, size, billed), batch.fees));
    }

    /// @return committee Of the seats' regID1s.
    /// @return good Of the regID2s that can claim here, once the job is closed.
    /// @return responses Of all regID2s, once someone has needed it.
    function roots(uint256 id) external view returns (uint256 committee, uint256 good, uint256 responses) {
        Job storage job = _jobs[id];
        return (job.committeeRoot, _isFinal(job) ? job.phased[GOOD_ROOT] : 0, job.responseRoot);
    }

    function _partFor(bytes4 step) internal view override returns (address) {
        bool isVerdict = step == REVEAL_WITH_ROOT || step == PLAIN_REVEAL || step == PrivateVerdicts.close.selector
            || step == PrivateVerdicts.contest.selector || step == PrivateVerdicts.contestRoot.selector
            || step == PrivateVerdicts.closeNeedsEntries.selector || step == Outcomes.compensate.selector
            || step == Uploads.accept.selector || step == Uploads.strike.selector;
        bool isRequest = step == Requests.request.selector || step == PrivateRequests.requestCohort.selector
            || step == PrivateRequests.requestRound.selector || step == Requests.limits.selector
            || step == Requests.requestStored.selector || step == PrivateRequests.requestStoredCohort.selector
            || step == PrivateRequests.requestStoredRound.selector;
        return isVerdict ? verdicts : isRequest ? requests : settlements;
    }

    function _seat(uint256 id, uint32[] memory members)
        internal
        override
        returns (uint256[] memory regIds, uint256 root)
    {
        regIds = registry.regIdsAt(id, members);
        root = MerkleTrees.root(poseidon, Arrays.slice(regIds, 0));
        _openResponses(id, root);
    }

    function _markAnswered(Job storage job, uint256 seat) internal override {
        require(!Bitmap.has(job.declined, seat), SeatAnswered(seat));
        job.declined |= 1 << seat;
    }

    /// @return The transcript that includes `item`.
    function _take(uint256 id, Batches.Batch memory batch, bytes32 transcript, Response calldata item, uint256 size)
        private
        returns (bytes32)
    {
        bytes calldata ciphertext = item.ciphertext;
        bytes32 ciphertextHash = _hashOf(ciphertext, size);
        Field.check(item.regId);
        batch.add(item.proof, item.nullifier, Messages.responseDigest(item, ciphertextHash));
        emit Responded(id, item.nullifier, item.regId, block.coinbase, ciphertext);
        return Transcript.extend(transcript, item.nullifier, item.regId, block.coinbase, ciphertextHash);
    }
}
