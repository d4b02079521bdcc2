// SPDX-License-Identifier: GPL-3.0-only
// Phase 2 of a Groth16 setup. Parameters named `circuit`, `powers`, `key` and `to` are paths.
const { randomBytes } = require("node:crypto");
const { zKey } = require("snarkjs");

const hex = (bytes) => Buffer.from(bytes).toString("hex");

// snarkjs reports most failures by logging them and returning false or -1.
async function checked(step, info = () => {}) {
  const complaints = [];
  const error = (message) => complaints.push(message);
  const { log } = console;
  console.log = error;
  try {
    const result = await step({ debug() {}, info, warn: error, error });
    if (result === false || result === -1) throw new Error(complaints.join("; "));
    return result;
  } finally {
    console.log = log;
  }
}

exports.start = async ({ circuit, powers, to }) => {
  await checked((logger) => zKey.newZKey(circuit, powers, to, logger));
};

exports.contribute = async ({ key, to, name, entropy }) => {
  const mixed = hex(randomBytes(64)) + entropy; // never empty, or snarkjs would prompt
  return hex(await checked((logger) => zKey.contribute(key, to, name, mixed, logger)));
};

exports.beacon = async ({ key, to, name, beacon, exponent }) =>
  hex(await checked((logger) => zKey.beacon(key, to, name, beacon, exponent, logger)));

exports.verificationKey = ({ key }) => zKey.exportVerificationKey(key);

// Returns the contributions, oldest first. snarkjs only logs them, newest first.
exports.verify = async ({ circuit, powers, key }) => {
  const found = [];
  function read(line) {
    const contribution = /^contribution #\d+ (.*):\n([\s0-9a-f]+)$/s.exec(line);
    const beacon = /^Beacon generator: ([0-9a-f]*)$/.exec(line);
    if (contribution) {
      found.unshift({ name: contribution[1], hash: contribution[2].replace(/\s/g, ""), beacon: null });
    }
    if (beacon) found[0].beacon = beacon[1];
  }
  await checked((logger) => zKey.verifyFromR1cs(circuit, powers, key, logger), read);
  return found;
};
