package importer

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// maxRow is twice the largest certificate that the service takes.
const maxRow = 256 << 10

// A line is UTF-8, without its ending.
type line struct {
	number int
	text   string
	// tooLong says that the text is cut at maxRow; legacy, that it was Windows-1252.
	tooLong, legacy bool
}

// lines is the one place where a file's bytes become text.
type lines struct {
	in      *bufio.Reader
	buffer  []byte
	number  int
	afterCR bool
	unread  []line
}

func newLines(r io.Reader) *lines {
	in := bufio.NewReader(r)
	start, _ := in.Peek(4) // next meets the same error
	if wide := wideEncoding(start); wide != nil {
		in = bufio.NewReader(wide.NewDecoder().Reader(in))
	}
	return &lines{in: in}
}

// wideEncoding knows UTF-16 by its byte-order mark, or by the zero byte in a first ASCII letter.
func wideEncoding(start []byte) encoding.Encoding {
	switch s := string(start); {
	case len(s) < 4:
		return nil
	case s == "\xff\xfe\x00\x00", s == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case s[:2] == "\xff\xfe", s[0] != 0 && s[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case s[:2] == "\xfe\xff", s[0] == 0 && s[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// next returns io.EOF after the last line. A line ends in LF, CRLF or CR.
func (l *lines) next() (line, error) {
	if len(l.unread) > 0 {
		first := l.unread[0]
		l.unread = l.unread[1:]
		return first, nil
	}
	raw, tooLong, err := l.read()
	if err != nil && (!errors.Is(err, io.EOF) || len(raw) == 0) {
		return line{}, err
	}
	l.number++
	// Files that were joined have a mark at each seam, and DOS ends one with Ctrl-Z.
	raw = bytes.TrimSuffix(bytes.TrimPrefix(raw, []byte("\ufeff")), []byte{0x1a})
	legacy := !utf8.Valid(raw)
	if legacy {
		raw, _ = charmap.Windows1252.NewDecoder().Bytes(raw) // every byte decodes
	}
	return line{l.number, string(raw), tooLong, legacy}, nil
}

func (l *lines) read() (raw []byte, tooLong bool, err error) {
	for l.buffer = l.buffer[:0]; ; {
		b, err := l.in.ReadByte()
		afterCR := l.afterCR
		switch l.afterCR = b == '\r'; {
		case b == '\n' && afterCR:
		case err != nil || b == '\n' || b == '\r':
			return l.buffer, tooLong, err
		case len(l.buffer) < maxRow:
			l.buffer = append(l.buffer, b)
		default:
			tooLong = true
		}
	}
}

// putBack has next return the given lines again.
func (l *lines) putBack(again ...line) { l.unread = append(again, l.unread...) }
