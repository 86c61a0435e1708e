//! Tells the library whether it is being built for size.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(small)");
    if matches!(std::env::var("OPT_LEVEL").as_deref(), Ok("0" | "s" | "z")) {
        println!("cargo::rustc-cfg=small");
    }
}
