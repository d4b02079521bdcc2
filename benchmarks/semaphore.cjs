// Answers each line of standard input with a proof from Semaphore's own SDK, for a group of ten.
const { randomBytes } = require("node:crypto");
const { createInterface } = require("node:readline");
const { Group } = require("@semaphore-protocol/group");
const { Identity } = require("@semaphore-protocol/identity");
const { generateProof } = require("@semaphore-protocol/proof");

const identities = Array.from({ length: 10 }, (_, seat) => new Identity(`seat ${seat}`));
const group = new Group(identities.map((identity) => identity.commitment));
const members = group.members.map(String);
const scope = randomBytes(32);

// Without these, the SDK would download them.
const files = `${process.env.NODE_PATH}/@zk-kit/semaphore-artifacts/semaphore-${group.depth}`;
const artifacts = { wasm: `${files}.wasm`, zkey: `${files}.zkey` };

async function serve() {
  for await (const line of createInterface({ input: process.stdin })) {
    const identity = identities[Number(line)];
    const proof = await generateProof(identity, group, randomBytes(32), scope, group.depth, artifacts);
    console.log(JSON.stringify({ ...proof, members }));
  }
  process.exit(); // snarkjs's threads would keep the process alive
}

serve();
