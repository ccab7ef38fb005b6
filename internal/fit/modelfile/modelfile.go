// Package modelfile saves and opens fitted models, as JSON.
package modelfile

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// format rises when an older reader would misread the file. Added keys do not raise it.
const format = 1

// File is a model with all that is needed to apply it to new data.
type File struct {
	Format int `json:"format"`
	glm.Model
	Encoding *dataset.Encoding `json:"encoding"`
	// Notes are what the user was told about the fit.
	Notes []string `json:"notes,omitempty"`
}

// New returns the file of a model.
func New(model *glm.Model, encoding *dataset.Encoding) *File {
	f := &File{Format: format, Model: *model, Encoding: encoding}
	// Scripts expect lists here, never null.
	for _, names := range []*[]string{&f.Features, &f.Classes} {
		if *names == nil {
			*names = []string{}
		}
	}
	return f
}

// Write writes the file as one line of JSON.
func (f *File) Write(to io.Writer) error {
	encoder := json.NewEncoder(to)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(f)
}

// Open reads the model at path.
func Open(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, usage.Errorf("cannot read the model: %w; 'fit --out FILE' saves one", err)
	}
	defer file.Close()
	f, err := Read(bufio.NewReader(file))
	if err != nil {
		return nil, usage.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// Read reads and checks a model. A byte-order mark is honoured, since some shells add one
// to what they redirect.
func Read(from io.Reader) (*File, error) {
	var f File
	decoder := json.NewDecoder(transform.NewReader(from, unicode.BOMOverride(transform.Nop)))
	err := decoder.Decode(&f)
	_, mistyped := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case f.Format > format:
		return nil, fmt.Errorf("this model has format %d, and this version reads format %d; upgrade Kedge", f.Format, format)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the model is cut short; copy it again, or fit again")
	case err != nil && !mistyped:
		return nil, fmt.Errorf("not a model (%w); give the file that 'fit --out' saved, and then the data", err)
	case f.Format != format:
		return nil, errors.New(`not a model: it lacks "format": 1; give the file that 'fit --out' saved`)
	case err == nil && decoder.More():
		err = errors.New("more text follows it")
	case err == nil:
		err = f.validate()
	}
	if err != nil {
		return nil, fmt.Errorf("the model is damaged: %w; restore it, or fit again", err)
	}
	return &f, nil
}

func (f *File) validate() error {
	if f.Encoding == nil {
		return errors.New(`it has no "encoding"`)
	}
	if err := f.Encoding.Validate(); err != nil {
		return err
	}
	outputs, err := f.outputs()
	switch {
	case err != nil:
		return err
	case len(f.Features) != f.Encoding.Width() || !slices.Equal(f.Features, f.Encoding.Features()):
		return errors.New("its features are not those of its encoding")
	case !slices.Equal(f.Classes, f.Encoding.Classes):
		return errors.New("its classes are not those of its encoding")
	case len(f.Coefficients) != outputs || len(f.Intercepts) != outputs:
		return fmt.Errorf("it has %d lists of coefficients and %d intercepts, where its loss needs %d", len(f.Coefficients), len(f.Intercepts), outputs)
	}
	for _, coefficients := range f.Coefficients {
		if len(coefficients) != len(f.Features) {
			return fmt.Errorf("it has %d coefficients for %d features", len(coefficients), len(f.Features))
		}
	}
	return nil
}

// outputs returns the number of predictions for each row, if the loss suits the classes.
func (f *File) outputs() (int, error) {
	family, classes := loss.Named(f.Options.Loss), len(f.Classes)
	switch _, _, parameter := f.Options.Family(); {
	case family == nil || f.Options.Loss == "":
		return 0, fmt.Errorf("its loss %q is unknown to this version", f.Options.Loss)
	case parameter != 0 && !family.Parameter.Allows(parameter):
		return 0, errors.New("its loss has a parameter out of range")
	case !family.Labels.Suits(classes):
		return 0, fmt.Errorf("it has %d classes, which do not suit the %s loss", classes, family.Name)
	}
	return loss.New(f.Options, classes).Outputs(), nil
}
