// SPDX-License-Identifier: GPL-3.0-only
// Answers one line of JSON with another, in order, until standard input closes.
const os = require("node:os");
const readline = require("node:readline");

// snarkjs starts a thread for every core of the machine, each with memory of its own.
const cores = os.cpus().slice(0, Math.min(os.availableParallelism(), 4));
os.cpus = () => cores;
// Standard output carries answers only.
console.log = console.error;

// Loaded on demand, so that a process that only verifies stays small.
const modules = {
  prover: () => require("./prover.cjs"),
  verifier: () => require("./verifier.cjs"),
  setup: () => require("./setup.cjs"),
};

async function serve() {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { method, parameters } = JSON.parse(line);
    const [module, name] = method.split(".");
    let answer;
    try {
      answer = { result: (await modules[module]()[name](parameters)) ?? null };
    } catch (error) {
      answer = { error: String(error?.message ?? error) };
    }
    process.stdout.write(`${JSON.stringify(answer)}\n`);
  }
}

// snarkjs's threads would keep the process alive.
serve().then(() => process.exit(0));
