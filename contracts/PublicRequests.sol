// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IBeacon} from "./interfaces/IBeacon.sol";
import {IJudge} from "./interfaces/IJudge.sol";
import {Jobs} from "./jobs/Jobs.sol";
import {Requests} from "./jobs/Requests.sol";
import {Budget} from "./libraries/Budget.sol";
import {Registry} from "./Registry.sol";
import {GasCosts, Limits, Rules, Shape, Terms} from "./Types.sol";

/// @notice A part of `PublicJobs`: its requests. At its own address it has no jobs.
contract PublicRequests is Requests {
    /// @notice A public job has no bounty, no pool and no large results; leave them out.
    error PrivateTerms();

    constructor(Registry registry_, IBeacon beacon_, IJudge judge_, Rules memory rules_, Limits memory limits_)
        Jobs(registry_, beacon_, judge_, rules_)
        Requests(limits_)
    {}

    function _admit(Terms memory terms, uint256, GasCosts memory) internal pure override {
        require(terms.bounty == 0 && !terms.pooled && terms.shape.delivery == 0, PrivateTerms());
    }

    function _dearestStep(Shape memory shape, uint256 height, uint256 judgeGas, GasCosts memory costs)
        internal
        pure
        override
        returns (uint256)
    {
        return Budget.publicGas(shape, height, judgeGas, costs);
    }
}
