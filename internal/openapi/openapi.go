// Package openapi finds the readings that an OpenAPI 3 description offers: its GET
// operations. It reads only that much, and follows no reference out of the file.
package openapi

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Operation is one GET operation.
type Operation struct {
	// ID is its operationId or, if it has none, its path.
	ID      string
	Summary string
	// Server is where the description says that it is served, if it does.
	Server string

	path       string
	parameters []parameter
}

type document struct {
	OpenAPI    string               `yaml:"openapi"`
	Servers    []server             `yaml:"servers"`
	Paths      map[string]yaml.Node `yaml:"paths"`
	Components struct {
		Parameters map[string]parameter `yaml:"parameters"`
	} `yaml:"components"`
}

type server struct {
	URL       string `yaml:"url"`
	Variables map[string]struct {
		Default string `yaml:"default"`
	} `yaml:"variables"`
}

// level is a path or its GET operation; the operation's settings win.
type level struct {
	ID         string      `yaml:"operationId"`
	Summary    string      `yaml:"summary"`
	Servers    []server    `yaml:"servers"`
	Parameters []parameter `yaml:"parameters"`
	Get        *level      `yaml:"get"`
}

type parameter struct {
	Ref      string `yaml:"$ref"`
	Name     string `yaml:"name"`
	In       string `yaml:"in"`
	Required bool   `yaml:"required"`
	Schema   struct {
		Default yaml.Node `yaml:"default"`
	} `yaml:"schema"`
}

// Parse reads a description in JSON or YAML, and returns its operations in order of path.
func Parse(text []byte) ([]Operation, error) {
	var doc document
	if err := yaml.Unmarshal(text, &doc); err != nil {
		return nil, fmt.Errorf("is not an OpenAPI description in JSON or YAML: %.200s", strings.Join(strings.Fields(err.Error()), " "))
	}
	if !strings.HasPrefix(doc.OpenAPI, "3.") {
		return nil, errors.New(`does not say "openapi: 3.x"; convert it to OpenAPI 3, or describe the source by hand`)
	}
	var operations []Operation
	for _, path := range slices.Sorted(maps.Keys(doc.Paths)) {
		if !strings.HasPrefix(path, "/") { // an extension
			continue
		}
		var item level
		if err := new(doc.Paths[path]).Decode(&item); err != nil {
			return nil, fmt.Errorf("has a faulty path %.80q on line %d; mend it", path, doc.Paths[path].Line)
		}
		if item.Get == nil {
			continue
		}
		operation, err := doc.operation(path, &item)
		if err != nil {
			return nil, err
		}
		operations = append(operations, operation)
	}
	if len(operations) == 0 {
		return nil, errors.New("has no GET operation, so there is nothing to read")
	}
	return operations, nil
}

func (doc *document) operation(path string, item *level) (Operation, error) {
	o := Operation{ID: cmp.Or(item.Get.ID, path), Summary: cmp.Or(item.Get.Summary, item.Summary), path: path}
	if servers := slices.Concat(item.Get.Servers, item.Servers, doc.Servers); len(servers) > 0 {
		o.Server = servers[0].URL
		for name, variable := range servers[0].Variables {
			o.Server = strings.ReplaceAll(o.Server, "{"+name+"}", variable.Default)
		}
	}
	for _, p := range slices.Concat(item.Get.Parameters, item.Parameters) {
		if ref := p.Ref; ref != "" {
			if p = doc.Components.Parameters[strings.TrimPrefix(ref, "#/components/parameters/")]; p.Name == "" {
				return o, fmt.Errorf("refers to %.120q, which is not under components.parameters; bundle the description into one file", ref)
			}
		}
		if !slices.ContainsFunc(o.parameters, func(q parameter) bool { return q.Name == p.Name && q.In == p.In }) {
			o.parameters = append(o.parameters, p)
		}
	}
	return o, nil
}

// Takes reports whether the operation has a parameter of this name.
func (o *Operation) Takes(name string) bool {
	return slices.ContainsFunc(o.parameters, func(p parameter) bool { return p.Name == name })
}

// Request returns the address and the headers that carry out the operation on a server.
func (o *Operation) Request(server string, values map[string]string) (address string, headers map[string]string, err error) {
	path, query, headers := o.path, url.Values{}, map[string]string{}
	for _, p := range o.parameters {
		value, given := values[p.Name]
		if needed := p.Required || p.In == "path"; !given && !needed {
			continue
		} else if !given && p.Schema.Default.Kind != yaml.ScalarNode {
			return "", nil, fmt.Errorf("the operation %q needs the parameter %q; give it as parameters = { %s = \"…\" }", o.ID, p.Name, p.Name)
		} else if !given {
			value = p.Schema.Default.Value
		}
		switch p.In {
		case "path":
			path = strings.ReplaceAll(path, "{"+p.Name+"}", url.PathEscape(value))
		case "query":
			query.Set(p.Name, value)
		case "header":
			headers[p.Name] = value
		default:
			return "", nil, fmt.Errorf("the operation %q takes %q as a %s, which is not supported; describe the source by hand", o.ID, p.Name, p.In)
		}
	}
	if address = strings.TrimSuffix(server, "/") + path; len(query) > 0 {
		address += "?" + query.Encode()
	}
	return address, headers, nil
}
