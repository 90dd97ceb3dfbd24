package rules

var tcpcl3 = []entry{
	{"tcpcl3-refusal-needs-acks", "4.1", Must, visible | live,
		"A contact header that offers bundle refusal also asks for acknowledgements.",
		"Both flags are in one byte of the header."},
}
