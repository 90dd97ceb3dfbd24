package prophetcheck

// Room returns the bytes left for dictionaries and offers, for a test to read or lower.
func (o *Observer) Room() *int { return &o.room }
