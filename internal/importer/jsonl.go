package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// jsonRows reads JSON Lines: one object on each line.
type jsonRows struct {
	in     *lines
	ignore func(string)
}

func (j jsonRows) next() (row, error) {
	for {
		l, err := j.in.next()
		if err != nil {
			return row{}, err
		}
		if r := (row{line: l}); strings.TrimSpace(l.text) != "" {
			r.err = j.fill(&r)
			return r, nil
		}
	}
}

func (j jsonRows) fill(r *row) error {
	var fields map[string]json.RawMessage
	if r.tooLong {
		return errTooLong
	} else if json.Unmarshal([]byte(r.text), &fields) != nil {
		return errors.New("the line is not one JSON object")
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		var text string
		var number json.Number
		switch c, raw := findColumn(name), fields[name]; {
		case c == ignored:
			j.ignore(name)
		case r.cells[c] != "":
			return fmt.Errorf("%v is given twice", c)
		case json.Unmarshal(raw, &text) == nil:
			r.set(c, text)
		case json.Unmarshal(raw, &number) == nil:
			r.set(c, number.String())
		default:
			return fmt.Errorf("%v must be a string", c)
		}
	}
	return nil
}
