//! The library's tests, in one binary so that it is compiled and linked once.

mod properties;
mod recordings;
