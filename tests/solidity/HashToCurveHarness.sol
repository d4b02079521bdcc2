// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {HashToCurve} from "../../contracts/beacons/HashToCurve.sol";

contract HashToCurveHarness {
    function hash(bytes memory domain, bytes32 message) external view returns (uint256[2] memory) {
        return HashToCurve.hash(domain, message);
    }
}
