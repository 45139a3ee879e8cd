"""The paper: graphs, affinities, starts and the solver. It knows no presets or cues."""
