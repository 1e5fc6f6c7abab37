"""What may move, and at what cost: the sliding boundary, the metric, and charts of the admissible morphings."""
