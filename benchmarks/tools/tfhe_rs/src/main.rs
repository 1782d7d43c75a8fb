//! The cloud's tournament written on TFHE-rs, as a peer to measure against.
//!
//! Its arguments are numbers of parties, and it prints one JSON line for each. The parameters are
//! the crate's set for a failure probability of 2^-64, which is memfhe's, and faster than its default.

use std::time::Instant;

use tfhe::prelude::*;
use tfhe::shortint::parameters::v1_6::V1_6_PARAM_MESSAGE_2_CARRY_2_KS_PBS_GAUSSIAN_2M64;
use tfhe::{generate_keys, set_server_key, ConfigBuilder, FheUint16, FheUint4};

/// A score and a label; four bits hold ten classes.
type Vote = (FheUint16, FheUint4);

/// Reduce both halves in parallel.
fn finalists(votes: &[Vote]) -> (Vote, Vote) {
    let (left, right) = votes.split_at(votes.len() / 2);
    rayon::join(|| best_vote(left), || best_vote(right))
}

fn best_vote(votes: &[Vote]) -> Vote {
    if let [only] = votes {
        return only.clone();
    }
    let (a, b) = finalists(votes);
    let a_wins = a.0.le(&b.0);
    rayon::join(|| a_wins.select(&a.0, &b.0), || a_wins.select(&a.1, &b.1))
}

/// The last match selects the label alone, as memfhe's does.
fn best_label(votes: &[Vote]) -> FheUint4 {
    let (a, b) = finalists(votes);
    a.0.le(&b.0).select(&a.1, &b.1)
}

fn main() {
    let parameters = V1_6_PARAM_MESSAGE_2_CARRY_2_KS_PBS_GAUSSIAN_2M64;
    let (secret_key, server_key) = generate_keys(ConfigBuilder::with_custom_parameters(parameters));
    rayon::broadcast(|_| set_server_key(server_key.clone()));

    for argument in std::env::args().skip(1) {
        let parties: u32 = argument.parse().expect("a number of parties");
        assert!(parties >= 2, "a tournament needs two parties");
        let clear: Vec<(u16, u8)> = (1..=parties)
            .map(|k| ((k.wrapping_mul(2_654_435_761) >> 16) as u16, (k % 10) as u8))
            .collect();
        let expected = clear.iter().min_by_key(|vote| vote.0).unwrap().1;
        let votes: Vec<Vote> = clear
            .iter()
            .map(|&(score, label)| {
                (FheUint16::encrypt(score, &secret_key), FheUint4::encrypt(label, &secret_key))
            })
            .collect();

        let repeats = match parties {
            ..=3 => 15,
            4..=10 => 5,
            _ => 1,
        };
        let mut seconds: Vec<f64> = (0..repeats)
            .map(|_| {
                let start = Instant::now();
                let label = rayon::scope(|_| best_label(&votes));
                let elapsed = start.elapsed().as_secs_f64();
                let decrypted: u8 = label.decrypt(&secret_key);
                assert_eq!(decrypted, expected);
                elapsed
            })
            .collect();
        seconds.sort_by(f64::total_cmp);
        println!(
            "{{\"parties\": {parties}, \"seconds\": {}, \"log2_p_fail\": {}}}",
            seconds[repeats / 2],
            parameters.log2_p_fail
        );
    }
}
