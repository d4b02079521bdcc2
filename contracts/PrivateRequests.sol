// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";

import {Groth16Verifier} from "./Groth16Verifier.sol";
import {IBeacon} from "./interfaces/IBeacon.sol";
import {IJudge} from "./interfaces/IJudge.sol";
import {IPoseidon} from "./interfaces/IPoseidon.sol";
import {Jobs} from "./jobs/Jobs.sol";
import {Proofs} from "./jobs/Proofs.sol";
import {Requests} from "./jobs/Requests.sol";
import {Budget} from "./libraries/Budget.sol";
import {Columns} from "./libraries/Columns.sol";
import {Curve} from "./libraries/Curve.sol";
import {Messages} from "./libraries/Messages.sol";
import {Kind} from "./libraries/StoredTerms.sol";
import {TermsLib} from "./libraries/TermsLib.sol";
import {Registry} from "./Registry.sol";
import {RewardPools} from "./RewardPools.sol";
import {Booking, GasCosts, Limits, Request, Rules, Shape, Target, Terms} from "./Types.sol";

/// @notice A part of `PrivateJobs`: requests for a job or for a cohort's rounds. At its own address it has no jobs.
contract PrivateRequests is Requests, Proofs {
    /// @param cohort The job of its first round.
    /// @param round From 1 to `rounds`.
    event RoundOpened(uint256 indexed job, uint256 cohort, uint256 round, uint256 rounds);

    /// @notice A bounty of {bounty} wei is below the {least} that covers a contest at this base fee.
    error BountyTooLow(uint256 bounty, uint256 least);
    /// @notice No pool takes rewards of {reward} wei; choose one of the deployment's denominations.
    error UnknownDenomination(uint256 reward);
    /// @notice A cohort has at least one round, and the rewards of each are pooled.
    error InvalidCohort();
    /// @notice Job {job} is not the first round of a cohort that you requested and that was drawn.
    error NotYourCohort(uint256 job);
    /// @notice This cohort has had all of its {rounds} rounds; request a new one.
    error NoRoundsLeft(uint256 rounds);
    /// @notice The round before, job {job}, has to be revealed or closed first.
    error RoundStillOpen(uint256 job);
    /// @notice Every round of this cohort has {committee} seats.
    error WrongCommittee(uint256 committee);
    /// @notice A large result with these columns has from {least} to {most} numbers.
    error InvalidResultSize(uint256 least, uint256 most);
    /// @notice A large job rewards at least {least} seats, which is half of its committee.
    error TooFewRewarded(uint256 least);

    constructor(
        Registry registry_,
        IBeacon beacon_,
        IJudge judge_,
        Rules memory rules_,
        Limits memory limits_,
        Groth16Verifier verifier_,
        IPoseidon poseidon_,
        RewardPools pools_,
        uint256 contestBond_
    ) Jobs(registry_, beacon_, judge_, rules_) Requests(limits_) Proofs(verifier_, poseidon_, pools_, contestBond_) {}

    /// @notice As `request`, for a committee that can be asked `rounds` times in all. No round earns reputation.
    function requestCohort(
        Terms calldata terms,
        uint256[2] calldata encryptionKey,
        bytes32 keySalt,
        bytes calldata task,
        uint16 rounds
    ) external payable returns (uint256 id) {
        id = request(terms, encryptionKey, keySalt, task);
        _openCohort(id, rounds);
    }

    /// @notice Asks a cohort again. The job takes responses at once, and no seat has a duty to answer.
    function requestRound(
        Terms calldata terms,
        uint256[2] calldata encryptionKey,
        bytes32 keySalt,
        bytes calldata task,
        uint256 cohort
    ) external payable returns (uint256 id) {
        id = _openRound(cohort, terms, 0);
        _announce(id, terms, encryptionKey, keySalt, task);
        _addRound(cohort, id);
        _seatAgain(cohort, id);
    }

    /// @notice As `requestCohort`, with a store.
    function requestStoredCohort(Request calldata job, Booking calldata booking, uint16 rounds)
        external
        payable
        returns (uint256 id)
    {
        id = _open(job.terms, _inStore(booking));
        _book(id, job, booking);
        _openCohort(id, rounds);
        _pay(booking.store, booking.price);
    }

    /// @notice As `requestRound`, with a store.
    function requestStoredRound(Request calldata job, Booking calldata booking, uint256 cohort)
        external
        payable
        returns (uint256 id)
    {
        id = _openRound(cohort, job.terms, _inStore(booking));
        _book(id, job, booking);
        _addRound(cohort, id);
        _seatAgain(cohort, id);
        _pay(booking.store, booking.price);
    }

    function _admitUploads(uint256 id, Booking calldata booking) internal override {
        Job storage job = _jobs[id];
        if (!job.terms.isLarge()) return;
        Shape memory shape = job.terms.shape();
        require(2 * shape.rewarded >= shape.committee, TooFewRewarded((shape.committee + 1) / 2));
        Curve.check(booking.uploadKey);
        uint256 unrated = shape.target == Target.Agreement ? shape.byzantine : 0;
        uint256 most = Math.min(Columns.MOST_ROWS * shape.length + unrated, Columns.MOST_NUMBERS);
        require(booking.numbers > unrated && booking.numbers <= most, InvalidResultSize(unrated + 1, most));

        job.rows = uint16(Math.ceilDiv(booking.numbers - unrated, shape.length));
        GasCosts memory costs = _costs();
        (uint256 gas, uint256 size) = Budget.strikeCost(shape, job.rows, costs);
        // Its size always fits: with as many seats as a contest can carry, it is under 100 KiB.
        require(gas <= Math.min(costs.limit, costs.totalLimit), JobTooLarge(gas, size));
    }

    function _admit(Terms memory terms, uint256 judgeGas, GasCosts memory costs) internal view override {
        uint256 bounty = Budget.leastBounty(terms.shape, judgeGas, costs);
        require(terms.bounty >= bounty, BountyTooLow(terms.bounty, bounty));
        require(!terms.pooled || pools.isDenomination(terms.reward), UnknownDenomination(terms.reward));
    }

    function _dearestStep(Shape memory shape, uint256 height, uint256 judgeGas, GasCosts memory costs)
        internal
        pure
        override
        returns (uint256)
    {
        return Budget.privateGas(shape, height, judgeGas, costs);
    }

    function _openCohort(uint256 id, uint16 rounds) private {
        require(rounds != 0, InvalidCohort());
        _jobs[id].rounds = rounds;
        _addRound(id, id);
    }

    /// @dev One round at a time, or a requester could tell its seats apart by how many they manage at once.
    function _openRound(uint256 cohort, Terms memory terms, uint8 inStore) private returns (uint256 id) {
        Job storage first = _jobs[cohort];
        require(
            first.rounds != 0 && first.terms.requester == msg.sender && first.committeeRoot != 0, NotYourCohort(cohort)
        );
        require(first.opened < first.rounds, NoRoundsLeft(first.rounds));
        Job storage last = _jobs[first.lastRound];
        require(last.phase > Phase.Drawn && !_isPreparing(last), RoundStillOpen(first.lastRound));
        require(terms.shape.committee == first.terms.committee, WrongCommittee(first.terms.committee));
        TermsLib.check(terms, limits());

        id = registry.openRound();
        _create(id, terms, inStore, first.height, 0);
    }

    function _addRound(uint256 cohort, uint256 id) private {
        (Job storage first, Job storage job) = (_jobs[cohort], _jobs[id]);
        require(job.terms.kind == Kind.Pooled, InvalidCohort());
        // A forfeit puts every response into the pool.
        Shape memory shape = job.terms.shape();
        uint256 judgeGas = judge.ratingGas(shape);
        shape.rewarded = shape.committee;
        _checkFits(shape, job.height, judgeGas, _costs());

        job.terms.kind = id == cohort ? Kind.FirstRound : Kind.LaterRound;
        first.lastRound = uint32(id); // the registry numbers jobs in 32 bits
        emit RoundOpened(id, cohort, ++first.opened, first.rounds);
    }

    function _seatAgain(uint256 cohort, uint256 id) private {
        (Job storage first, Job storage job) = (_jobs[cohort], _jobs[id]);
        uint32[] memory members = _committee(first);
        _enterDrawn(job, keccak256(abi.encode(first.seed, Messages.context(id))), members);
        _openResponses(id, first.committeeRoot);
        emit Drawn(id, job.seed, members, new uint256[](0), first.committeeRoot);
    }
}
