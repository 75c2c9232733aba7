"""From stamps to a rate, a start and a grid."""
