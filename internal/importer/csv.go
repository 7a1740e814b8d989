package importer

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// maxRowLines limits how many further lines a quoted cell may span. The limit leaves room for a certificate
// chain in PEM.
const maxRowLines = 500

// csvRows reads the rows of a CSV file. It gives encoding/csv one row at a time, so that a quote which is
// never closed spoils only its own row, and not the remainder of the file.
type csvRows struct {
	in        *lines
	separator rune
	header    []heading
}

// isHeader reports whether cells include the two headings that every file must have: username and
// password_hash.
func isHeader(cells []string) bool {
	return slices.ContainsFunc(cells, username.isNamed) && slices.ContainsFunc(cells, passwordHash.isNamed)
}

// readHeader tries to parse l as a CSV header, with each supported separator in turn. If l is a header,
// readHeader returns a reader for the rows below it, and calls ignore with each heading that is not used. If
// l is not a header, both results are nil.
func readHeader(in *lines, l line, ignore func(string)) (rowReader, error) {
	for _, separator := range ",;\t|" {
		c := csvRows{in: in, separator: separator}
		texts, _ := c.split(l.text) // A wrong separator can cause an error, and then texts is not a header.
		if !isHeader(texts) {
			continue
		}
		if err := recipeError(l.text); err != nil {
			return nil, err
		}
		c.header = readHeadings(texts)
		for i, h := range c.header {
			if h.canBeIgnored() {
				ignore(h.text)
				continue
			}
			repeated := slices.ContainsFunc(c.header[:i], func(earlier heading) bool { return earlier.column == h.column })
			if repeated && h.column != ignored && h.column != fullName {
				return nil, fmt.Errorf("line %d: the header has the column %v twice", l.number, h.column)
			}
		}
		return c, nil
	}
	return nil, nil
}

// split divides the text of one row into cells.
func (c csvRows) split(text string) ([]string, error) {
	if !strings.Contains(text, `"`) {
		return strings.Split(text, string(c.separator)), nil
	}
	read := func(lazy bool) ([]string, error) {
		r := csv.NewReader(strings.NewReader(strings.TrimRight(text, " ")))
		r.Comma = c.separator
		r.TrimLeadingSpace = c.separator != '\t'
		r.LazyQuotes = lazy
		return r.Read()
	}
	cells, err := read(false)
	// Some programs never quote a cell, and write a quotation mark inside a value without escaping it.
	if errors.Is(err, csv.ErrBareQuote) && !strings.Contains(text, "\n") {
		return read(true)
	}
	return cells, err
}

func (c csvRows) next() (row, error) {
	for {
		l, err := c.in.next()
		if err != nil {
			return row{}, err
		}
		if l.tooLong {
			return row{line: l, err: errTooLong}, nil
		}
		cells, err := c.split(l.text)
		if err != nil {
			if cells, err = c.readMultilineRow(l); err != nil {
				return row{}, err
			}
			if cells == nil {
				return row{line: l, err: errors.New("a quote is not closed, or other text follows it")}, nil
			}
		}
		// A second header appears where two files were concatenated. It is skipped if it equals the first.
		if isHeader(cells) {
			sameName := func(h heading, text string) bool { return foldName(h.text) == foldName(text) }
			if !slices.EqualFunc(c.header, cells, sameName) {
				return row{}, fmt.Errorf("line %d is a second header, "+
					"which differs from the first; import each file by itself", l.number)
			}
			continue
		}
		if r, ok := c.row(l, cells); ok {
			return r, nil
		}
	}
}

// readMultilineRow reads a row whose first line ends inside a quoted cell, by adding lines until the quote is
// closed. If the lines do not form a valid row, readMultilineRow returns nil cells and puts the added lines
// back, so that they are read as rows of their own.
func (c csvRows) readMultilineRow(first line) ([]string, error) {
	var more []line
	text := []byte(first.text)
	quotes := strings.Count(first.text, `"`)
	for quotes%2 == 1 && len(more) < maxRowLines && len(text) < maxRowBytes {
		l, err := c.in.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		more = append(more, l)
		text = append(text, '\n')
		text = append(text, l.text...)
		quotes += strings.Count(l.text, `"`)
	}
	if cells, err := c.split(string(text)); err == nil && len(text) < maxRowBytes {
		return cells, nil
	}
	c.in.putBack(more...)
	return nil, nil
}

// row builds a row by pairing cells with the file's headings. The second result is false if every cell is
// empty.
func (c csvRows) row(l line, cells []string) (row, bool) {
	r := row{line: l}
	filled := 0 // filled counts the cells up to the last cell that has a value.
	for i, cell := range cells {
		if strings.TrimSpace(cell) != "" {
			filled = i + 1
		}
	}
	// Pad the row, because a file may omit the empty cells at the end of a row.
	cells = append(cells, make([]string, len(c.header))...)
	for i, h := range c.header {
		if h.text == "" {
			h.text = fmt.Sprint("number ", i+1)
			h.rule = ignoreValue
		}
		r.set(h, cells[i])
	}
	if filled > len(c.header) {
		r.err = fmt.Errorf("the row has %d values and the header %d; "+
			"put a value that holds %q in quotes", filled, len(c.header), c.separator)
	}
	return r, filled > 0
}
