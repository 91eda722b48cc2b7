package schema

import (
	"encoding"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stackhost/stackhost/internal/settings/unit"
)

const never = time.Duration(math.MinInt64) // no text with a unit gives it

var errType = errors.New("has an unknown type")

// Read checks the text of one value and returns it as plain data: a bool, an
// int64 (or uint64 if it must be), a float64, or a string in its usual spelling.
func Read(f Field, text string) (any, error) {
	v, err := parse(f, text)
	if err == nil {
		err = check(f, v)
	}
	if err == nil && f.goType != nil {
		err = store(reflect.New(f.goType).Elem(), f, v)
	}
	if err != nil {
		return nil, fmt.Errorf("%s %w", shown(f, text), err)
	}
	return plain(f, v), nil
}

// IsZero reports whether text stands for the zero value of the field's type.
func IsZero(f Field, text string) bool {
	v, err := parse(f, text)
	return err == nil && isZero(v)
}

func isZero(v any) bool {
	if b, ok := v.([]byte); ok {
		return len(b) == 0
	}
	return reflect.ValueOf(v).IsZero()
}

func shown(f Field, text string) string {
	if f.Secret {
		return "the value"
	}
	return Quote(text)
}

// Quote makes a user's text fit for a one-line message.
func Quote(text string) string {
	if len(text) > 80 {
		return fmt.Sprintf("%.60q...", text)
	}
	return strconv.Quote(text)
}

// parse's errors complete a sentence that starts with the text.
func parse(f Field, text string) (any, error) {
	if f.Type == String || f.Type == Text {
		for _, choice := range f.Choices {
			if strings.EqualFold(choice, strings.TrimSpace(text)) {
				return choice, nil
			}
		}
		return text, nil
	}
	text = strings.TrimSpace(text)
	switch f.Type {
	case Bool:
		switch strings.ToLower(text) {
		case "true", "yes", "on", "1":
			return true, nil
		case "false", "no", "off", "0":
			return false, nil
		}
		return nil, errors.New("is neither true nor false")
	case Int:
		return parseInt(text)
	case Float:
		v, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
			return nil, errors.New("is not a number")
		}
		return v, nil
	case Bytes:
		v, err := hex.DecodeString(strings.NewReplacer(":", "", " ", "").Replace(strings.TrimPrefix(text, "0x")))
		return v, reword(err, "is not pairs of hexadecimal digits")
	case Duration:
		if f.Never && strings.EqualFold(text, "never") {
			return never, nil
		}
		return unit.ParseDuration(text)
	case Size:
		return unit.ParseSize(text)
	case Rate:
		return unit.ParseRate(text)
	case Share:
		return unit.ParseShare(text)
	case Address:
		v, err := netip.ParseAddr(text)
		return v, reword(err, "is not an IP address like 10.0.0.1 or fd00::1")
	case Prefix:
		v, err := netip.ParsePrefix(text)
		return v, reword(err, "is not an address with a prefix length like 10.0.0.2/24 or fd00::2/64")
	case AddrPort:
		v, err := netip.ParseAddrPort(text)
		return v, reword(err, "is not an IP address with a port up to 65535, like 10.0.0.1:80 or [fd00::1]:80")
	}
	return nil, errType
}

func reword(err error, message string) error {
	if err != nil {
		return errors.New(message)
	}
	return nil
}

// parseInt takes a leading zero as padding, not as octal.
func parseInt(text string) (any, error) {
	digits := strings.ReplaceAll(strings.ToLower(text), "_", "")
	base := 10
	if rest, ok := strings.CutPrefix(digits, "0x"); ok {
		digits = rest
		base = 16
	} else if whole, fraction, ok := strings.Cut(digits, "."); ok && strings.Trim(fraction, "0") == "" {
		digits = whole // programs that write JSON make 3.0 of 3
	}
	v, err := strconv.ParseInt(digits, base, 64)
	if !errors.Is(err, strconv.ErrRange) {
		return v, reword(err, "is not a whole number")
	}
	large, err := strconv.ParseUint(digits, base, 64)
	return large, reword(err, "is out of range")
}

func plain(f Field, v any) any {
	switch v := v.(type) {
	case time.Duration:
		if v == never {
			return "never"
		}
		return unit.FormatDuration(v)
	case []byte:
		return hex.EncodeToString(v)
	case fmt.Stringer:
		return v.String()
	}
	switch f.Type {
	case Size:
		return unit.FormatSize(v.(int64))
	case Rate:
		return unit.FormatRate(v.(int64))
	case Share:
		return unit.FormatShare(v.(float64))
	}
	return v
}

func number(v any) (float64, bool) {
	switch r := reflect.ValueOf(v); {
	case r.CanInt():
		return float64(r.Int()), true
	case r.CanUint():
		return float64(r.Uint()), true
	case r.CanFloat():
		return r.Float(), true
	}
	return 0, false
}

// check applies the field's choices and bounds. Without bounds of its own, a
// quantity is not negative and a share is at most the whole.
func check(f Field, v any) error {
	if len(f.Choices) > 0 && !slices.Contains(f.Choices, fmt.Sprint(plain(f, v))) {
		return errors.New("is not allowed" + Suggest(fmt.Sprint(v), f.Choices))
	}
	n, ok := number(v)
	if !ok || f.Never && v == never {
		return nil
	}
	if f.Min == "" && f.Type != Int && f.Type != Float {
		f.Min = "0"
	}
	if f.Max == "" && f.Type == Share {
		f.Max = "100%"
	}
	bound := func(text string, otherwise int) float64 {
		if b, err := parse(f, text); err == nil {
			n, _ := number(b)
			return n
		}
		return math.Inf(otherwise)
	}
	if n >= bound(f.Min, -1) && n <= bound(f.Max, 1) {
		return nil
	}
	allowed := "between " + f.Min + " and " + f.Max
	switch {
	case f.Min == "" && f.Max == "":
		allowed = "a number"
	case f.Max == "":
		allowed = "at least " + f.Min
	case f.Min == "":
		allowed = "at most " + f.Max
	}
	if f.Never {
		allowed += ", or never"
	}
	return errors.New("is out of range: it must be " + allowed)
}

// store puts a parsed value into a Go value, which may be narrower.
func store(dst reflect.Value, f Field, v any) error {
	src := reflect.ValueOf(v)
	switch {
	case f.Type == Text:
		if err := dst.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(src.String())); err != nil {
			if f.Secret { // the error may quote it
				return errors.New("is not valid")
			}
			return fmt.Errorf("is not valid: %w", err)
		}
	case f.invert:
		dst.SetBool(!src.Bool())
	case v == never:
		dst.SetInt(-1)
	case dst.CanInt() && (src.CanUint() || dst.OverflowInt(src.Int())):
		most := int64(math.MaxInt64) >> (64 - dst.Type().Bits())
		return fmt.Errorf("is out of range: it must be between %d and %d", -most-1, most)
	case dst.CanUint() && !fitsUnsigned(dst, src):
		most := uint64(math.MaxUint64) >> (64 - dst.Type().Bits())
		return fmt.Errorf("is out of range: it must be between 0 and %d", most)
	case src.CanFloat() && dst.OverflowFloat(src.Float()):
		return errors.New("is out of range")
	default:
		dst.Set(src.Convert(dst.Type()))
	}
	return nil
}

// fitsUnsigned reports whether the unsigned integer dst can hold src.
func fitsUnsigned(dst, src reflect.Value) bool {
	if src.CanInt() && src.Int() < 0 {
		return false
	}
	return !dst.OverflowUint(src.Convert(reflect.TypeFor[uint64]()).Uint())
}

// load is the inverse of store, for the types that check has rules for.
func load(src reflect.Value, f Field) (v any, ok bool) {
	switch {
	case f.Type == Text:
		return nil, false
	case f.Type == Duration && f.Never && src.Int() < 0:
		return never, true
	case f.Type == Duration:
		return time.Duration(src.Int()), true
	case src.CanInt(), f.Type == Size, f.Type == Rate:
		return src.Convert(reflect.TypeFor[int64]()).Int(), true
	case src.CanUint():
		return src.Uint(), true
	case src.CanFloat(): // by way of text, so that a float32 meets its bounds exactly
		v, _ := strconv.ParseFloat(strconv.FormatFloat(src.Float(), 'g', -1, src.Type().Bits()), 64)
		return v, true
	}
	return src.String(), f.Type == String
}
