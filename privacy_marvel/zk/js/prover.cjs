// SPDX-License-Identifier: GPL-3.0-only
// Proofs by snarkjs, with keys and witness calculators kept loaded. A witness never leaves memory.
const { createHash } = require("node:crypto");
const fs = require("node:fs");
const { WitnessCalculatorBuilder } = require("circom_runtime");
const { groth16 } = require("snarkjs");

const loaded = new Map();

async function load({ path, sha256 }, prepare) {
  if (!loaded.has(sha256)) {
    const bytes = new Uint8Array(fs.readFileSync(path));
    if (createHash("sha256").update(bytes).digest("hex") !== sha256) {
      throw new Error(`${path} does not match the hash in its manifest`);
    }
    loaded.set(sha256, await prepare(bytes));
  }
  return loaded.get(sha256);
}

// Returns null if the inputs do not satisfy the circuit.
exports.prove = async ({ circuit, key, inputs }) => {
  const calculator = await load(circuit, (code) => WitnessCalculatorBuilder(code, { memorySize: 1 }));
  const provingKey = await load(key, (bytes) => bytes);
  let witness;
  try {
    witness = await calculator.calculateWTNSBin(inputs);
  } catch (error) {
    loaded.delete(circuit.sha256); // it was stopped halfway
    if (error.message.includes("Assert Failed")) return null;
    throw error;
  }
  return (await groth16.prove(provingKey, witness)).proof;
};
