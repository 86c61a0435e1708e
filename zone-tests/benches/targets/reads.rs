//! What the index costs at worst, and how sequences grow, in bytes read.

use maczone::{Options, Policy};
use zone_tests::reads::{reads_of_sequences, worst_ratio};

use crate::measure::row;

pub fn run() {
    for policy in [Policy::Fast, Policy::Rom] {
        let (ratio, call) = worst_ratio(Options::new().policy(policy), 1000);
        row(
            &format!("The worst call on 1,000 heaps, `{policy:?}`"),
            call.signature().name,
            "the index off",
            ratio,
            Some(8.0),
        );
        let [few, many] = [2_500, 10_000].map(|count| reads_of_sequences(policy, count));
        for ((name, few), (_, many)) in few.into_iter().zip(many) {
            let (ours, beside) = (format!("{many} B at 10,000"), format!("{few} B at 2,500"));
            row(
                &format!("`{policy:?}`: {name}"),
                &ours,
                &beside,
                many as f64 / few as f64,
                Some(5.0),
            );
        }
    }
}
