"""The classic cue of "objects". Its constants were chosen on the nuclei of benchmarks/peers.py."""
