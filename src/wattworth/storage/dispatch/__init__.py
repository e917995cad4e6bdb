"""Finding a battery's best schedule: by dynamic programming, or by HiGHS where that proves nothing."""
