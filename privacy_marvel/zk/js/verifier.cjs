// SPDX-License-Identifier: GPL-3.0-only
// Groth16 verification in batches. Points arrive as words in the EVM's order, and the caller has
// checked that each is on its curve.
const { randomBytes } = require("node:crypto");
const { buildBn128 } = require("ffjavascript");

const MAX_KEYS = 16;
const keys = new Map();
let curve;

const g1 = ([x, y]) => (x || y ? curve.G1.fromObject([x, y, 1n]) : curve.G1.zero);
const g2 = ([x1, x0, y1, y0]) =>
  x0 || x1 || y0 || y1 ? curve.G2.fromObject([[x0, x1], [y0, y1], [1n, 0n]]) : curve.G2.zero;

const lines = (q) => (curve.G2.isZero(q) ? null : curve.prepareG2(curve.G2.toJacobian(q)));

// A pairing short of its final exponentiation, which a product of pairings needs only once.
function miller(p, linesOfQ) {
  if (linesOfQ === null || curve.G1.isZero(p)) return curve.Gt.one;
  return curve.millerLoop(curve.prepareG1(curve.G1.toJacobian(p)), linesOfQ);
}

function prepare(key) {
  const name = key.join();
  if (!keys.has(name)) {
    if (keys.size === MAX_KEYS) keys.clear();
    const words = key.map(BigInt);
    const [beta, gamma, delta] = [2, 6, 10].map((at) => lines(g2(words.slice(at))));
    const ic = [14, 16, 18, 20, 22, 24].map((at) => g1(words.slice(at)));
    keys.set(name, { alpha: g1(words), beta, gamma, delta, ic });
  }
  return keys.get(name);
}

// One proof's equation, raised to a secret weight so that the errors of two cannot cancel.
function weigh({ inputs, proof }) {
  const { G1, G2 } = curve;
  const words = proof.map(BigInt);
  const b = g2(words.slice(2));
  if (!G2.isZero(G2.timesScalar(b, curve.r))) return null;
  const weight = BigInt(`0x${randomBytes(16).toString("hex")}`) + 1n;
  return {
    ab: miller(G1.neg(G1.timesScalar(g1(words), weight)), lines(b)),
    c: G1.timesScalar(g1(words.slice(6)), weight),
    scalars: [1n, ...inputs.map(BigInt)].map((input) => input * weight),
  };
}

function holds(key, equations) {
  const { G1, Gt } = curve;
  const sums = key.ic.map((_, i) => equations.reduce((sum, e) => sum + e.scalars[i], 0n) % curve.r);
  const total = (points) => points.reduce((sum, point) => G1.add(sum, point), G1.zero);
  const product = [
    ...equations.map((e) => e.ab),
    miller(G1.timesScalar(key.alpha, sums[0]), key.beta),
    miller(total(key.ic.map((point, i) => G1.timesScalar(point, sums[i]))), key.gamma),
    miller(total(equations.map((e) => e.c)), key.delta),
  ].reduce((left, right) => Gt.mul(left, right));
  return Gt.eq(curve.finalExponentiation(product), Gt.one);
}

exports.verify = async ({ key, items }) => {
  curve ??= await buildBn128(true);
  const prepared = prepare(key);
  const equations = items.map(weigh);
  const candidates = equations.filter(Boolean);
  const allHold = candidates.length > 1 && holds(prepared, candidates);
  return equations.map((e) => e !== null && (allHold || holds(prepared, [e])));
};
