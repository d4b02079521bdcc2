// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Bitmap} from "../libraries/Bitmap.sol";
import {Curve} from "../libraries/Curve.sol";
import {Messages} from "../libraries/Messages.sol";
import {Sketches} from "../libraries/Sketches.sol";
import {Transcript} from "../libraries/Transcript.sol";
import {Entry, SketchRating, Strike, StrikeContext, Verdict} from "../Types.sol";
import {Outcomes} from "./Outcomes.sol";
import {Proofs} from "./Proofs.sol";

/// @notice The two steps that only a large job has. Its results are in a store, and the chain rates their sketches.
abstract contract Uploads is Outcomes, Proofs {
    using Bitmap for uint256;

    event Accepted(uint256 indexed job, bytes32[] roots, bytes32 salt);
    event Struck(uint256 indexed job, uint256 response);

    /// @notice Accept from 1 to {committee} uploads, not {count}. With none, let the job expire.
    error WrongUploadCount(uint256 count, uint256 committee);
    /// @notice These are not the uploads that this job accepted, or this is not its encryption key.
    error WrongUploads();

    /// @notice Lists the uploads that the requester holds, which fixes the sketches' seed and opens the responses.
    /// @param salt Secret until now, so that no seat could choose its upload to suit the seed.
    function accept(uint256 id, bytes32[] calldata roots, bytes32 salt) external {
        Job storage job = _requestersAt(id, Phase.Uploading);
        uint256 committee = job.terms.committee;
        require(roots.length != 0 && roots.length <= committee, WrongUploadCount(roots.length, committee));

        _enter(job, Phase.Drawn, job.terms.respondWindow);
        job.sketchSeed = _sketchSeed(id, roots, salt);
        job.uploads = uint16(roots.length); // at most 256
        // A sketch is true for one seed only. Were a reorg to move it under another, it could be struck.
        _foldResponses(id, uint256(keccak256(abi.encode(job.committeeRoot, job.sketchSeed))));
        emit Accepted(id, roots, salt);
    }

    /// @notice Makes a response invalid by showing that its sketch is not that of its upload. The reveal ends this.
    function strike(uint256 id, Entry[] calldata entries, Strike calldata plea) external {
        Job storage job = _requestersTurn(id);
        require(job.sketchSeed == _sketchSeed(id, plea.roots, plea.salt), WrongUploads());
        require(job.keyDigest == Curve.digest(plea.encryptionKey), WrongUploads());
        Transcript.check(job.transcript, job.seed, entries);
        uint256 index = plea.response;
        require(index < entries.length && !job.struck.has(index), Sketches.NothingToStrike());
        require(keccak256(plea.ciphertext) == entries[index].ciphertextHash, Transcript.WrongCiphertext(index));

        job.struck |= 1 << index;
        emit Struck(id, index);
        StrikeContext memory context =
            StrikeContext(Messages.context(id), entries[index].author, job.sketchSeed, job.rows);
        judge.checkStrike(job.terms.shape(), context, plea);
    }

    function _askJudge(uint256 id, uint256 key, Entry[] calldata entries, bytes calldata ciphertexts)
        internal
        view
        override
        returns (Verdict memory)
    {
        Job storage job = _jobs[id];
        if (!job.terms.isLarge()) return super._askJudge(id, key, entries, ciphertexts);
        SketchRating memory rating =
            SketchRating(Messages.context(id), _tieSeed(job, entries), key, job.uploads, job.struck);
        return judge.rateSketches(job.terms.shape(), rating, entries, ciphertexts);
    }

    function _withStrikes(Job storage job) internal view returns (bytes32) {
        return job.terms.isLarge() ? keccak256(abi.encode(job.transcript, job.struck)) : job.transcript;
    }

    function _sketchSeed(uint256 id, bytes32[] calldata roots, bytes32 salt) private view returns (bytes32) {
        return keccak256(abi.encodePacked(Messages.context(id), salt, roots));
    }
}
