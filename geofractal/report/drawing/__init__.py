"""What all figures share: styles, labels and ticks that fit, the size of a figure, and saving."""
