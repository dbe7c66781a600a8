// Loaded before each contender, to tell the benchmark its peak memory and processor time.
process.on('message', () => process.send(process.resourceUsage()));
process.on('disconnect', () => process.exit());
