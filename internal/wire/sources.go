package wire

// NetworkBoard is a source that an agent reaches over HTTP, CoAP or MQTT.
const NetworkBoard BoardKind = "network"

// About is what a source's readings mean. Where the source is stays with its agent.
type About struct {
	Description string `json:"description,omitempty"`
	Unit        string `json:"unit,omitempty"`
}
