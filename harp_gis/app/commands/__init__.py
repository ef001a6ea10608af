"""The subcommands. Each is a thin call to a public function, which loads on first use."""
