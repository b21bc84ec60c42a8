//! Circuits and the values on their wires.
