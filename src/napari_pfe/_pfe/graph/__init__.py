"""From pixels to graphs: superpixels, their borders, affinities and contraction."""
