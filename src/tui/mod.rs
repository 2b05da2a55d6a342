//! The full-screen editor: draws state, and turns keys into commands.
