// SPDX-License-Identifier: GPL-3.0-only
// Phase 2 of a Groth16 setup. Parameters named `circuit`, `powers`, `key` and `to` are paths.
const { randomBytes } = require("node:crypto");
const { zKey } = require("snarkjs");

const hex = (bytes) => Buffer.from(bytes).toString("hex");

// snarkjs reports most failures by logging them and returning false or -1.
async function checked(step) {
  const log = [];
  const note = (message) => log.push(message);
  const logger = { debug() {}, info() {}, warn: note, error: note };
  const { log: print } = console;
  console.log = note;
  try {
    const result = await step(logger);
    if (result === false || result === -1) throw new Error(log.join("; ") || "no reason given");
    return result;
  } finally {
    console.log = print;
  }
}

exports.start = async ({ circuit, powers, to }) => {
  await checked((logger) => zKey.newZKey(circuit, powers, to, logger));
};

exports.contribute = async ({ key, to, name, entropy }) => {
  const mixed = hex(randomBytes(64)) + entropy;
  return hex(await checked((logger) => zKey.contribute(key, to, name, mixed, logger)));
};

exports.beacon = async ({ key, to, name, beacon, exponent }) =>
  hex(await checked((logger) => zKey.beacon(key, to, name, beacon, exponent, logger)));

exports.verificationKey = ({ key }) => zKey.exportVerificationKey(key);

exports.verify = async ({ circuit, powers, key }) => {
  await checked((logger) => zKey.verifyFromR1cs(circuit, powers, key, logger));
};
