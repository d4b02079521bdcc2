// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

enum Target {
    Mode,
    Median,
    Mean,
    Krum,
    Agreement
}

/// @notice Lengths in blocks. Each window starts at the step that opens it.
struct Windows {
    uint24 draw;
    uint24 respond;
    uint24 reveal;
    uint24 contest;
    uint24 claim;
}

/// @notice All that rating depends on.
struct Shape {
    uint16 committee;
    uint16 rewarded;
    Target target;
    uint8 byzantine; // Krum's f; for agreement, how many numbers at a result's end are not rated; else zero
    uint16 length; // numbers in a result, or sums in a sketch
    uint8 width; // bits in each: 32 or 64, or in a sketch 16 too
    uint8 scale; // fractional bits in a number
    uint8 delivery; // where results travel: 0 on chain, or 1 through a store, with their sketches on chain
}

struct Terms {
    Shape shape;
    Windows windows;
    bool pooled;
    uint96 reward;
    uint96 relayFee; // the most that the job pays for one message's gas
    uint96 escrow; // includes the bounty
    uint96 bounty;
}

/// @notice The arguments of `request`, for the requests that need more.
struct Request {
    Terms terms;
    uint256[2] encryptionKey;
    bytes32 keySalt;
    bytes task;
}

/// @notice What a job keeps in a store: its inputs, its seats' results, or both.
struct Booking {
    address store;
    uint96 price; // paid to the store at the request
    uint32 inputSize; // in bytes; zero without inputs
    bytes32 inputDigest;
    uint32 numbers; // of 32 bits, in a result; zero if results travel on chain
    uint256[2] uploadKey; // what results are wrapped under
}

/// @notice What a deployment demands of every job.
struct Limits {
    Windows shortest;
    Windows longest;
    uint16 minCommittee;
    uint96 minReward;
}

/// @notice What a deployment takes its chain to charge. Forks reprice gas, so nothing else assumes a price.
struct GasCosts {
    uint16 compute; // for all that is not named below, in percent of Osaka's gas
    uint16 perByte; // gas for a byte of calldata, where that is all a transaction pays for
    uint32 write; // gas to change a storage slot
    uint32 slot; // gas to fill an empty one
    uint32 account; // gas to pay an address for the first time
    uint32 limit; // on a transaction's gas, without that for new slots and accounts
    uint32 totalLimit; // on all of its gas
    uint64 tip; // wei for each gas that a job pays above the base fee
    uint64 dataFee; // wei that a job pays for each byte that a rollup posts
}

/// @notice What a deployment applies to every job.
struct Rules {
    uint32 grace; // blocks from a notice to its penalty
    uint32 horizon; // blocks after a job's windows for which it can still slash
    uint16 earningCommittee; // the least that earns reputation
    GasCosts costs;
}

/// @notice One accepted response. A job stores only a running hash of these, so later steps bring them as calldata.
struct Entry {
    uint256 author; // the nullifier or, in a public job, the sender
    uint256 regId; // regID2; zero in a public job
    address proposer;
    bytes32 ciphertextHash;
}

struct Verdict {
    uint256 good; // bit i stands for response i
    bool earnsReputation;
}

/// @notice A job's decryption key, sealed to each seat under one ephemeral key.
struct Envelopes {
    uint256[2] ephemeral;
    bytes32[] sealedKeys;
    uint256[2] proof; // Schnorr (challenge, answer): the requester knows the ephemeral secret
}

/// @notice What it takes to open one seat's envelope in public.
struct Opening {
    uint256[2] shared;
    uint256[2] proof; // Chaum-Pedersen (challenge, answer): `shared` is the seat's secret times the ephemeral key
}

/// @notice What rating needs to know of a large job.
struct SketchRating {
    bytes32 job;
    bytes32 seed; // for ties
    uint256 key;
    uint256 uploads; // how many the requester accepted
    uint256 struck; // bit i stands for response i
}

/// @notice A requester's case against one sketch.
struct Strike {
    uint256 response;
    bytes ciphertext;
    uint256[2] encryptionKey;
    Opening opening; // of that one ciphertext
    bytes32[] roots; // as accepted
    bytes32 salt;
    uint256 column;
    bytes cells; // that column of the upload
    bytes32[] path;
}

/// @notice What the job itself says about a strike.
struct StrikeContext {
    bytes32 job;
    uint256 author;
    bytes32 seed;
    uint256 rows;
}

/// @notice A Groth16 proof with the two public inputs that differ within a batch.
struct Membership {
    uint256[8] proof;
    uint256 nullifier;
    uint256 message;
}

struct Response {
    uint256[8] proof;
    uint256 nullifier;
    uint256 regId;
    uint96 fee;
    bytes ciphertext;
}

/// @notice A claim or a release.
struct Settlement {
    uint256[8] proof;
    uint256 nullifier;
    uint8 seat;
    address computer;
    uint256 regId;
    address payout;
    uint96 fee;
    bytes signature; // may be empty when the computer sends it itself
}

struct RewardClaim {
    uint256[8] proof;
    uint256 nullifier;
    address payout;
    uint96 fee;
}

struct ReputationClaim {
    uint256[8] proof;
    uint256 nullifier;
    address computer;
    bytes signature; // may be empty when the computer sends it itself
}
