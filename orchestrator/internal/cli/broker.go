package cli

import (
	"net/netip"

	"github.com/urfave/cli/v2"

	"testbed/internal/problem"
	"testbed/orchestrator/internal/broker"
)

func brokerCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "broker", Category: labCategory,
		Usage: "serve as the lab's MQTT broker",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "listen", Value: "127.0.0.1:1883", Usage: "take MQTT connections on `ADDRESS:PORT`"},
			verboseFlag(),
		},
		Action: p.broker,
	}
}

func (p *Process) broker(c *cli.Context) error {
	if _, err := operands(c, 0, 0); err != nil {
		return err
	}
	address, err := netip.ParseAddrPort(c.String("listen"))
	if err != nil || !address.Addr().IsLoopback() {
		return problem.New("--listen %q is not a loopback address and port; write one such as 127.0.0.1:1883", c.String("listen"))
	}
	log := p.daemonLog(c)
	running, err := broker.Start(broker.Config{Host: address.Addr().String(), Port: int(address.Port()), Log: log})
	if err != nil {
		return err
	}
	log.Info("ready", "url", running.URL)
	<-c.Done()
	return running.Close()
}
