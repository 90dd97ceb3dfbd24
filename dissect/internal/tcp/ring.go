package tcp

// A ring lists connections by when they were last used. The links lie in the
// connections, so that a move costs no allocation.
type ring struct {
	front  *Conn
	length int
}

func (r *ring) pushBack(c *Conn) {
	r.length++
	if r.front == nil {
		r.front, c.before, c.after = c, c, c
		return
	}
	c.before, c.after = r.front.before, r.front
	c.before.after, c.after.before = c, c
}

func (r *ring) remove(c *Conn) {
	r.length--
	c.before.after, c.after.before = c.after, c.before
	switch {
	case r.length == 0:
		r.front = nil
	case r.front == c:
		r.front = c.after
	}
	c.before, c.after = nil, nil
}

func (r *ring) moveToBack(c *Conn) {
	if r.front.before != c {
		r.remove(c)
		r.pushBack(c)
	}
}
