"""``infer``, its options, and a folder for each method."""
