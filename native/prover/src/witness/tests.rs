use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, Field};
use ark_std::rand::Rng;

use super::cells::{Memory, Value};
use super::module::Role;
use super::operations::Operation;
use super::trace::Recorder;
use super::{Program, Step};
use crate::Error;
use crate::testing::{SIGNALS, artifact, job_inputs, job_program, mutate, seeded, setting};

impl Program {
    /// A program whose wires are its inputs.
    pub(crate) fn copying(count: u32) -> Self {
        let (steps, wires) = ((0..count).map(Step::Input).collect(), (0..count).collect());
        Self { inputs: count as usize, steps, assertions: Vec::new(), wires }
    }
}

fn refusal(wasm: &[u8], signals: &[&str]) -> String {
    Program::trace(wasm, signals).err().expect("a refusal").to_string()
}

#[test]
fn the_wires_start_with_one_and_the_public_inputs() {
    let wires = job_program().run(&job_inputs(3)).unwrap();
    assert_eq!(wires[0], Fr::ONE);
    assert_eq!(wires[1..6], job_inputs(3)[..5]);
}

#[test]
fn inputs_that_fail_an_assertion_or_are_too_few_give_no_wires() {
    let program = job_program();
    let (message, first_unused_sibling) = (4, 8);
    for index in (0..first_unused_sibling).filter(|&index| index != message).chain([15, 22]) {
        let mut inputs = job_inputs(3);
        inputs[index] += Fr::from(2);
        assert_eq!(program.run(&inputs), Err(Error::Unsatisfied), "input {index}");
    }
    assert_eq!(program.run(&job_inputs(3)[1..]), Err(Error::Unsatisfied));
}

#[test]
fn the_operators_are_circoms() {
    use Operation::*;
    let cases = [
        (Subtract, 2, 5, Some(-3)),
        (Divide, -6, 3, Some(-2)),
        (Divide, 1, 0, None),
        (IntegerDivide, 7, 2, Some(3)),
        (IntegerDivide, 7, -1, Some(0)),
        (IntegerDivide, 7, 0, None),
        (Less, -1, 0, Some(1)),
        (Less, -1, -2, Some(0)),
        (Greater, 1, -1, Some(1)),
        (Greater, 1, 1, Some(0)),
        (GreaterOrEqual, 1, 1, Some(1)),
        (Or, 0, 7, Some(1)),
        (Or, 0, 0, Some(0)),
        (BitAnd, 6, 3, Some(2)),
        (ShiftRight, 13, 2, Some(3)),
        (ShiftRight, -1, 254, Some(0)),
        (ShiftRight, 1, -1, None),
    ];
    for (operation, left, right, expected) in cases {
        let found = operation.apply(Fr::from(left), Fr::from(right));
        assert_eq!(found, expected.map(Fr::from), "{operation:?} of {left} and {right}");
    }
}

#[test]
fn a_branch_or_an_index_that_depends_on_a_signal_is_refused() {
    let (mut recorder, mut memory) = (Recorder::default(), Memory::default());
    memory.grow(1).unwrap();
    memory.write(0, Value::Known(Fr::ZERO)).unwrap();
    assert_eq!(recorder.call(Role::IsTrue, &[0], &mut memory, false), Ok(Some(0)));
    recorder.call(Role::InputIsShort, &[40, 0], &mut memory, false).unwrap();
    for (role, cause) in [(Role::IsTrue, "branches on"), (Role::ToInteger, "indexes by")] {
        let found = recorder.call(role, &[0], &mut memory, false);
        assert_eq!(found, Err(Error::circuit(format!("it {cause} a signal"))));
    }
}

#[test]
fn a_missing_signal_is_refused() {
    assert!(refusal(&artifact("job.wasm"), &SIGNALS[1..]).contains("other inputs"));
}

#[test]
fn an_unknown_operator_is_refused_by_name() {
    let mut wasm = artifact("job.wasm");
    let at = wasm.windows(7).position(|name| name == b"\x06Fr_mul").unwrap();
    wasm[at + 1..at + 7].copy_from_slice(b"Fr_xyz");
    assert!(refusal(&wasm, &SIGNALS).contains("Fr_xyz"));
}

#[test]
fn fuzzed_calculators_give_a_program_or_an_error() {
    let (sound, mut rng) = (artifact("job.wasm"), seeded(setting("FUZZ_SEED", 1)));
    let (runs, mut refused) = (setting("FUZZ_INPUTS", 100_000).div_ceil(500), 0);
    for _ in 0..runs {
        let mut wasm = sound.clone();
        // The sections that matter most are at the start, and the templates' code is before 700 kB.
        let end = [2_000, 60_000, 700_000, sound.len()][rng.gen_range(0..4)];
        mutate(&mut wasm, rng.gen_range(0..end), &mut rng);
        let wires = Program::trace(&wasm, &SIGNALS).and_then(|program| program.run(&job_inputs(3)));
        refused += u64::from(wires.is_err());
    }
    assert!(0 < refused && refused < runs, "{refused} of {runs} were refused");
}
