// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Draws} from "../../contracts/jobs/Draws.sol";
import {Jobs} from "../../contracts/jobs/Jobs.sol";
import {Payments} from "../../contracts/Payments.sol";
import {Registry} from "../../contracts/Registry.sol";
import {RewardPools} from "../../contracts/RewardPools.sol";

/// @notice Reads in one call all that the fuzzer compares after a step.
contract Auditor {
    struct Reading {
        uint256[4] registry; // total weight, active computers, pending draws, oldest open job
        uint256[2][4] vaults; // balance, and the payments that it holds
        uint256[4][] accounts; // balance with held payments, status, weight, regID
        uint256[3][] jobs; // phase, deadline, balance
        uint256[2][] pools; // size, balance
    }

    address[4] private _vaults; // the registry, private jobs, public jobs, the pools
    address[] private _accounts;

    constructor(address[4] memory vaults, address[] memory accounts) {
        _vaults = vaults;
        _accounts = accounts;
    }

    function read(uint256[] calldata jobs, uint256[] calldata pools) external view returns (Reading memory r) {
        Registry registry = Registry(_vaults[0]);
        r.registry = [registry.totalWeight(), registry.activeCount(), registry.pendingDraws(), registry.oldestOpenJob()];
        for (uint256 v; v < 4; ++v) {
            r.vaults[v][0] = _vaults[v].balance;
        }
        r.accounts = new uint256[4][](_accounts.length);
        for (uint256 i; i < _accounts.length; ++i) {
            r.accounts[i] = _account(_accounts[i], r.vaults);
        }
        r.jobs = new uint256[3][](jobs.length);
        for (uint256 i; i < jobs.length; ++i) {
            r.jobs[i] = _job(jobs[i]);
        }
        r.pools = new uint256[2][](pools.length);
        for (uint256 i; i < pools.length; ++i) {
            (r.pools[i][0], r.pools[i][1]) = RewardPools(_vaults[3]).stateOf(pools[i]);
        }
    }

    function _account(address account, uint256[2][4] memory vaults) private view returns (uint256[4] memory) {
        uint256 wealth = account.balance;
        for (uint256 v; v < 4; ++v) {
            uint256 held = Payments(_vaults[v]).owed(account);
            vaults[v][1] += held;
            wealth += held;
        }
        Registry registry = Registry(_vaults[0]);
        (, Registry.Status status,,, uint256 regId,) = registry.members(registry.memberOf(account));
        return [wealth, uint256(status), registry.weightOf(account), regId];
    }

    function _job(uint256 id) private view returns (uint256[3] memory) {
        (Jobs.Phase phase, uint256 deadline, uint256 balance) = Draws(_vaults[1]).stateOf(id);
        if (phase == Jobs.Phase.None) (phase, deadline, balance) = Draws(_vaults[2]).stateOf(id);
        return [uint256(phase), deadline, balance];
    }
}

/// @notice When paid, it reverts, uses up its gas, or asks the payer for more.
contract HostileAccount {
    enum Trick {
        Revert,
        BurnGas,
        Reenter
    }

    Trick private immutable _trick;
    bool private transient _inside;

    constructor(Trick trick) {
        _trick = trick;
    }

    receive() external payable {
        require(_trick != Trick.Revert);
        if (_trick == Trick.BurnGas) {
            assembly {
                invalid()
            }
        }
        if (_inside) return;
        _inside = true;
        try Payments(msg.sender).collect(address(this)) {} catch {}
        try Registry(msg.sender).withdraw() {} catch {}
        _inside = false;
    }
}
