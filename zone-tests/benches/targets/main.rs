//! The speed and memory targets, each as a ratio to a peer measured in the same run.
//!
//! `cargo bench -p zone-tests [-- WORD]` runs the groups whose names contain `WORD`.

mod churn;
mod compaction;
mod footprint;
mod habits;
mod measure;
mod reads;
mod real;
mod sanitizer;
mod scaling;
mod tight;
mod traps;
mod walks;

fn main() {
    let filter =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let groups: [(&str, fn()); 12] = [
        ("churn", churn::handles),
        ("pointers", churn::pointers),
        ("traps", traps::run),
        ("habits", habits::run),
        ("walks", walks::run),
        ("real", real::run),
        ("compaction", compaction::run),
        ("scaling", scaling::run),
        ("footprint", footprint::run),
        ("reads", reads::run),
        ("sanitizer", sanitizer::run),
        ("tight", tight::run),
    ];
    println!("| Work | Ours | Beside | Ratio | Target |\n|---|---|---|---|---|");
    groups.iter().filter(|(name, _)| name.contains(&filter)).for_each(|(_, run)| run());
}
