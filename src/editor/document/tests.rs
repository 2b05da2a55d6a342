//! Tests of a document on real files.
