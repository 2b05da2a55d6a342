//! Keystroke tests: keys in, screens out.
