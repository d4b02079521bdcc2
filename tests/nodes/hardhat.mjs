// Serves a simulated chain on loopback and prints its port. The first argument is the network's
// settings as JSON. Hardhat's own command is not used, since it fetches a banner.
import { createHardhatRuntimeEnvironment } from "hardhat/hre";

const chain = { type: "edr-simulated", loggingEnabled: false, ...JSON.parse(process.argv[1]) };
const hardhat = await createHardhatRuntimeEnvironment({ networks: { chain } }, {}, process.cwd());
const override = { loggingEnabled: false };
const server = await hardhat.network.createServer({ network: "chain", override }, "127.0.0.1", 0);
console.log(`port ${(await server.listen()).port}`);
