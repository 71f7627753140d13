package wire

// Routes holds the topic of each party to a run.
type Routes struct {
	Client   string
	Gateways []string
	Sensors  []string // the topic of each sensor's agent
}

// NewRoutes works out a run's topics.
func NewRoutes(setup *Setup) *Routes {
	routes := &Routes{Client: ClientTopic(setup.Run)}
	for _, g := range setup.Gateways {
		routes.Gateways = append(routes.Gateways, Address{GatewayRole, g.Name}.RunTopic(setup.Run))
	}
	for i := range setup.Sensors {
		routes.Sensors = append(routes.Sensors, Address{AgentRole, setup.Sensors[i].Agent}.RunTopic(setup.Run))
	}
	return routes
}

// Action returns the topic for something that a gateway sends.
func (r *Routes) Action(m *Message) string {
	switch m.Kind {
	case Lookup:
		return r.Gateways[m.Peer]
	case Tuning:
		if m.Peer == m.Gateway {
			return r.Client
		}
		return r.Gateways[m.Peer]
	case Found:
		return r.Gateways[m.Gateway]
	case Fetch, Period:
		return r.Sensors[m.Sensor]
	default:
		return r.Client
	}
}
