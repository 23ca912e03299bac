//! The libFuzzer program. It serves every target, so that it is linked once; `fuzz/run` names the target and its
//! corpus.
#![no_main]

use rueda_fuzz_targets::{TARGETS, Target};
use std::sync::LazyLock;

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("RUEDA_FUZZ_TARGET").unwrap_or_default();
    TARGETS.iter().find(|target| target.name == name).expect("RUEDA_FUZZ_TARGET names a target")
});

libfuzzer_sys::fuzz_target!(
    init: {
        let corpus = std::env::var("RUEDA_FUZZ_CORPUS").expect("RUEDA_FUZZ_CORPUS names a folder");
        for (number, seed) in (TARGET.seeds)().iter().enumerate() {
            std::fs::write(format!("{corpus}/seed-{number}"), seed).expect("the corpus is writable");
        }
    },
    |input: &[u8]| (TARGET.run)(input)
);
