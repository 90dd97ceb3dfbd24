package dissect

// Held returns the bytes that count against the limit on memory.
func (d *Dissector) Held() int { return d.limits.Pool.Used() + d.unclaimed.Used() }
