package rules

var specs = []spec{
	{"RFC 7242", [][]entry{tcpcl3, tcpcl3Transfer}},

	{"RFC 9174", [][]entry{tcpcl4, tcpcl4TLS, tcpcl4Transfer, tcpcl4Upkeep}},

	{"draft-irtf-dtnrg-bundle-spec-04", [][]entry{bp4Format, bp4Processing}},

	{"RFC 5050", [][]entry{bp6Format, bp6Processing}},

	{"RFC 9171", [][]entry{bp7Format, bp7Processing}},

	{"RFC 6693", [][]entry{prophetRouting, prophetFormat, prophetHello, prophetExchange}},

	{"RFC 3684", [][]entry{tbrpfPackets, tbrpfNeighbours, tbrpfRouting}},
}
