//! The same arithmetic as common/work.h.

use std::ops::Range;

pub const PRODUCER_SIDE: u64 = 1;
pub const CONSUMER_SIDE: u64 = 2;
const DELAY_COUNT: usize = 2048;

fn xorshift(mut state: u64) -> u64 {
    state ^= state << 7;
    state ^ (state >> 9)
}

#[inline(never)]
fn compute(seed: u64, steps: u32) -> u64 {
    (0..steps).fold(seed, |state, _| xorshift(state))
}

/// The work for each value, drawn ahead.
pub struct Delays([u32; DELAY_COUNT]);

impl Delays {
    pub fn draw(side: u64, mean_steps: u64, geometric: bool) -> Self {
        if !geometric {
            return Self([mean_steps as u32; DELAY_COUNT]);
        }
        let mut random = 0x9E37_79B9_7F4A_7C15 + side;
        let mut fails = || {
            random = xorshift(random);
            random % (mean_steps + 1) != 0
        };
        Self([0; DELAY_COUNT].map(|mut steps| {
            while fails() {
                steps += 1;
            }
            steps
        }))
    }

    pub fn work_on(&self, value: u64) -> u64 {
        compute(value + 1, self.0[value as usize % DELAY_COUNT])
    }
}

pub fn share(total: u64, parts: u64, index: u64) -> Range<u64> {
    total * index / parts..total * (index + 1) / parts
}
