// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Arrays} from "@openzeppelin/contracts/utils/Arrays.sol";

import {Groth16Verifier} from "./Groth16Verifier.sol";
import {IBeacon} from "./interfaces/IBeacon.sol";
import {IJudge} from "./interfaces/IJudge.sol";
import {IPoseidon} from "./interfaces/IPoseidon.sol";
import {Jobs} from "./Jobs.sol";
import {Batches} from "./libraries/Batches.sol";
import {Bitmap} from "./libraries/Bitmap.sol";
import {Budget} from "./libraries/Budget.sol";
import {Curve} from "./libraries/Curve.sol";
import {Field} from "./libraries/Field.sol";
import {MerkleTrees} from "./libraries/MerkleTrees.sol";
import {Messages} from "./libraries/Messages.sol";
import {TermsLib} from "./libraries/TermsLib.sol";
import {Transcript} from "./libraries/Transcript.sol";
import {Registry} from "./Registry.sol";
import {RewardPools} from "./RewardPools.sol";
import {Settlements} from "./Settlements.sol";
import {Entry, Envelopes, Limits, Opening, Response, Terms, Verdict} from "./Types.sol";

/// @notice Jobs whose responses nobody can attribute: respond, reveal, contest and close.
contract PrivateJobs is Settlements {
    using Batches for Batches.Batch;
    using Bitmap for uint256;

    /// @notice A seat's case against a reveal. `entries` and `ciphertexts` may be empty if its envelope is junk.
    struct Contest {
        uint256 seat;
        uint256[2] seatKey;
        Envelopes envelopes;
        Opening opening;
        Entry[] entries;
        bytes ciphertexts;
    }

    RewardPools public immutable pools;
    uint256 public immutable contestBond;

    /// @dev The public inputs that all of a job's responses share, folded at the draw.
    mapping(uint256 id => uint256[2]) private _folded;
    mapping(uint256 id => bytes32) private _envelopeDigests;

    event Revealed(uint256 indexed job, Verdict verdict, Envelopes envelopes);
    /// @param key The decryption key, now public; zero if the envelope was junk.
    event Contested(uint256 indexed job, uint256 seat, bool upheld, uint256 key, Verdict verdict);
    event Closed(uint256 indexed job, bool forfeited, bool pooled, uint256 goodRoot);

    /// @notice A relay fee of {fee} wei is below the {least} that covers its gas at this base fee.
    error RelayFeeTooLow(uint256 fee, uint256 least);
    /// @notice A bounty of {bounty} wei is below the {least} that covers a contest at this base fee.
    error BountyTooLow(uint256 bounty, uint256 least);
    /// @notice No pool takes rewards of {reward} wei; choose one of the deployment's denominations.
    error UnknownDenomination(uint256 reward);
    /// @notice The good set names a response that does not exist, or more than the terms reward.
    error InvalidGoodSet();
    /// @notice This job cannot earn reputation: its terms or its number of responses rule that out.
    error CannotEarnReputation();
    /// @notice A reveal needs one envelope for each of the {committee} seats, not {count}.
    error WrongEnvelopeCount(uint256 count, uint256 committee);
    /// @notice A contest takes a bond of exactly {bond} wei, not {sent}.
    error WrongBond(uint256 sent, uint256 bond);
    /// @notice These are not the envelopes that the requester revealed.
    error WrongEnvelopes();
    /// @notice This is not the public key that the seat's computer registered.
    error WrongSeatKey();

    constructor(
        Registry registry_,
        IBeacon beacon_,
        IJudge judge_,
        Limits memory limits_,
        Groth16Verifier verifier_,
        IPoseidon poseidon_,
        RewardPools pools_,
        uint256 contestBond_
    ) Jobs(registry_, beacon_, judge_, limits_) Settlements(verifier_, poseidon_) {
        pools = pools_;
        contestBond = contestBond_;
    }

    /// @notice Each item proves "I hold a seat". The caller is the relayer that the items name, and earns their fees.
    function respond(uint256 id, Response[] calldata items) external {
        Job storage job = _inWindow(id, Phase.Drawn);
        Batches.Batch memory batch = Batches.withRoomFor(items.length);
        (uint256 size, uint256 feeLimit) = (job.terms.responseSize(), job.terms.relayFee);
        bytes32 transcript = job.transcript;
        for (uint256 i; i < items.length; ++i) {
            Response calldata item = items[i];
            if (spent[item.nullifier]) continue;
            bytes calldata ciphertext = item.ciphertext;
            _checkSize(ciphertext, size);
            batch.charge(item.fee, feeLimit);
            transcript = _log(id, transcript, _take(batch, item, keccak256(ciphertext)), ciphertext);
        }
        batch.verify(verifier, _folded[id]);

        job.transcript = transcript;
        _count(job, batch.count);
        _spend(job, batch.fees);
        _pay(msg.sender, batch.fees);
    }

    /// @notice Posts the requester's rating, and the key with which each seat can check it.
    /// @param transcript Of the responses that were rated. After a reorg, the same bitmap could name others.
    function reveal(uint256 id, bytes32 transcript, Verdict calldata verdict, Envelopes calldata envelopes) external {
        Job storage job = _inRevealWindow(id);
        require(transcript == job.transcript, Transcript.WrongResponses());
        require(verdict.good >> job.responses == 0 && verdict.good.count() <= job.terms.rewarded, InvalidGoodSet());
        require(
            !verdict.earnsReputation || TermsLib.canEarnReputation(job.terms.shape(), job.responses),
            CannotEarnReputation()
        );
        uint256 committee = job.terms.committee;
        require(envelopes.sealedKeys.length == committee, WrongEnvelopeCount(envelopes.sealedKeys.length, committee));
        judge.checkEnvelopes(Messages.context(id), envelopes);

        _enter(job, Phase.Revealed, job.terms.contestWindow);
        _record(job, verdict);
        _envelopeDigests[id] = keccak256(abi.encode(envelopes));
        emit Revealed(id, verdict, envelopes);
    }

    /// @notice Opens the caller's envelope in public and has the job rated on chain. The reveal falls if the envelope
    /// is junk or the verdicts differ; otherwise the bond is burnt.
    function contest(uint256 id, Contest calldata plea) external payable {
        Job storage job = _inWindow(id, Phase.Revealed);
        require(msg.value == contestBond, WrongBond(msg.value, contestBond));
        uint256 key = _openEnvelope(id, plea);
        Verdict memory verdict;
        if (key != 0) verdict = _rate(id, key, plea.entries, plea.ciphertexts);
        bool upheld = key == 0 || verdict.good != job.good || verdict.earnsReputation != job.earnsReputation;

        emit Contested(id, plea.seat, upheld, key, verdict);
        if (!upheld) return _pay(BURN, msg.value);
        job.phase = Phase.Convicted;
        _record(job, verdict);
        _spend(job, job.terms.bounty);
        _pay(msg.sender, msg.value + job.terms.bounty);
    }

    /// @notice Makes the outcome final and opens claims: after the contest window, after an upheld contest, or when the
    /// reveal is overdue. In the first case the escrow goes back; in the others it pays every responder, and is lost.
    function close(uint256 id, Entry[] calldata entries) external {
        Job storage job = _jobs[id];
        uint256 burnt = _decide(id);
        Transcript.check(job.transcript, job.seed, entries);

        _enter(job, Phase.Closed, job.terms.claimWindow);
        bool pooled = _placeRewards(id, entries);
        // Built now only if a seat must release, so that its relay fee need not pay for the tree.
        bool mustRelease = job.forfeited || entries.length < job.terms.committee;
        if (mustRelease && entries.length != 0) _openReleases(id, entries);
        _conclude(id, entries);
        emit Closed(id, job.forfeited, pooled, roots[id].good);
        _refund(job, burnt, uint256(job.unclaimed) * job.terms.reward + entries.length * job.terms.relayFee);
    }

    function _admit(Terms memory terms, uint256 height) internal view override returns (uint256) {
        uint256 judgeGas = judge.ratingGas(terms.shape);
        uint256 fee = Budget.MARGIN * block.basefee * Budget.relayGas(terms.shape);
        require(terms.relayFee >= fee, RelayFeeTooLow(terms.relayFee, fee));
        uint256 bounty = Budget.MARGIN * block.basefee * Budget.contestGas(terms.shape, judgeGas);
        require(terms.bounty >= bounty, BountyTooLow(terms.bounty, bounty));
        require(!terms.pooled || pools.isDenomination(terms.reward), UnknownDenomination(terms.reward));
        return Budget.privateGas(terms.shape, height, judgeGas);
    }

    function _seat(uint256 id, uint32[] memory members)
        internal
        override
        returns (uint256[] memory regIds, uint256 root)
    {
        regIds = registry.regIdsAt(id, members);
        root = MerkleTrees.root(poseidon, Arrays.slice(regIds, 0));
        roots[id].committee = root;
        uint256 scope = Messages.jobScope(Messages.RESPOND, id, root);
        _folded[id] = verifier.fold(root, MerkleTrees.depth(members.length), scope);
    }

    function _take(Batches.Batch memory batch, Response calldata item, bytes32 ciphertextHash)
        private
        returns (Entry memory)
    {
        Field.check(item.regId);
        spent[item.nullifier] = true;
        batch.add(item.proof, item.nullifier, Messages.responseDigest(item, ciphertextHash));
        return Entry(item.nullifier, item.regId, block.coinbase, ciphertextHash);
    }

    /// @return The job's decryption key, or zero if the envelope holds anything else.
    function _openEnvelope(uint256 id, Contest calldata plea) private view returns (uint256) {
        Job storage job = _jobs[id];
        _checkHolder(job, plea.seat, msg.sender);
        require(Curve.digest(plea.seatKey) == registry.keyDigestOf(job.members[plea.seat]), WrongSeatKey());
        require(keccak256(abi.encode(plea.envelopes)) == _envelopeDigests[id], WrongEnvelopes());
        uint256 key = judge.openEnvelope(Messages.context(id), plea.envelopes, plea.seat, plea.seatKey, plea.opening);
        return _isKey(job, key) ? key : 0;
    }

    /// @dev Checks that the outcome is final, and returns what is to be burnt.
    function _decide(uint256 id) private returns (uint256) {
        Job storage job = _jobs[id];
        if (job.phase == Phase.Revealed) {
            _checkAfter(job.deadline);
            return 0;
        }
        job.forfeited = true;
        if (job.phase == Phase.Convicted) return _escrowLeft(job) - job.terms.bounty;
        _checkAfter(_revealDeadline(_at(id, Phase.Drawn)));
        return _escrowLeft(job);
    }

    /// @dev Moves the good set's rewards to a pool, or sets them aside for claims. A full pool takes none.
    function _placeRewards(uint256 id, Entry[] calldata entries) private returns (bool pooled) {
        Job storage job = _jobs[id];
        uint256[] memory good = _regIds(entries, job.good);
        uint256 pool = (uint256(job.terms.reward) << 1) | (job.earnsReputation ? 1 : 0);
        if (good.length != 0 && job.terms.pooled && !job.forfeited && pools.hasRoom(pool, good.length)) {
            uint256 rewards = good.length * job.terms.reward;
            _spend(job, rewards);
            pools.append{value: rewards}(pool, id, good);
            return true;
        }
        job.unclaimed = uint16(job.forfeited ? entries.length : good.length); // at most 256
        if (good.length != 0) roots[id].good = MerkleTrees.root(poseidon, good);
    }
}
