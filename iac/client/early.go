package client

import "telnetsd/iac"

// A request is one WILL, WONT, DO or DONT from the server, or with [iac.SB] its
// SEND for the option's value.
type request struct {
	verb   iac.Command
	option iac.Option
}

// promised is the opening that [iac.EarlyAnswers] stands for.
var promised = []request{
	{iac.WILL, iac.Echo}, {iac.WILL, iac.SGA}, {iac.DO, iac.TTYPE}, {iac.DO, iac.NAWS}, {iac.DO, iac.TSPEED},
	{iac.DO, iac.XDISPLOC}, {iac.DO, iac.NewEnviron}, {iac.DO, iac.Binary}, {iac.DO, iac.LFLOW}, {iac.WILL, iac.Binary},
}

// answerEarly answers the promised requests as if they had arrived, and notes
// each answer so that it is not given again when they do. It needs c.mu.
func (c *Conn) answerEarly() {
	c.answered = map[request]iac.Command{}
	c.askEnding()
	for _, r := range promised {
		c.answered[r] = c.answer(r)
	}
	for _, option := range []iac.Option{iac.TTYPE, iac.NewEnviron} {
		c.giveValue(option, nil)
		c.answered[request{iac.SB, option}] = iac.SB
	}
	c.requestEnding()
	c.opening.settled = true
}

// answeredEarly reports, once for each promised request, the answer that has
// already gone out. It needs c.mu.
func (c *Conn) answeredEarly(r request) (iac.Command, bool) {
	reply, ok := c.answered[r]
	delete(c.answered, r)
	return reply, ok
}
