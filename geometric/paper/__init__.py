"""The algorithm of Fox and Lu on points, one file for each section. Private; see docs/paper.md."""
