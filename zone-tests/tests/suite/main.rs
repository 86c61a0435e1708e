//! The library's tests, in one binary so that it is compiled and linked once.

mod adoption;
mod callbacks;
mod calls;
mod checker;
mod command;
mod corrections;
mod cpu;
mod debugging;
mod emulator;
mod failing_bus;
mod fast_policy;
mod forms;
mod heap_tools;
mod host_api;
mod host_faults;
mod index;
mod lone_zone;
mod mac;
mod old_headers;
mod properties;
mod real_programs;
mod recordings;
mod scripts;
mod system_traps;
mod toolbox;
mod zones;
