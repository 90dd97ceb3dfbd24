package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/sessionview"
	"github.com/dtnscope/dtnscope/internal/analysis/predict"
)

const (
	maxPlots = 24
	maxLines = 8 // as many as the style sheet has colours
	// maxDots is the most points of a line that are each marked.
	maxDots = 40

	// The area inside the axes, as in the template.
	plotLeft, plotWidth = 36.0, 384.0
	plotTop, plotHeight = 10.0, 160.0
)

// A plotView is one router's predictabilities.
type plotView struct {
	Router      string
	Middle, End string // labels of the time axis
	Lines       []lineView
}

type lineView struct {
	Destination, Last string
	Path              string
	Dots              []dotView
}

type dotView struct{ X, Y, Title string }

// plots draws the series, which come in the order of their routers, on one time axis.
func (p *page) plots(series []predict.Series) {
	if len(series) == 0 {
		return
	}
	begin, end := series[0].Points[0].Time, series[0].Points[0].Time
	for _, s := range series {
		for _, point := range s.Points {
			begin, end = earlier(begin, point.Time), later(end, point.Time)
		}
	}
	span := max(end.Sub(begin), time.Millisecond)
	p.PlotStart = stamp(begin)
	routers, lines := 0, 0
	for len(series) > 0 {
		n := slices.IndexFunc(series, func(s predict.Series) bool { return s.Router != series[0].Router })
		if n < 0 {
			n = len(series)
		}
		own := slices.Clone(series[:n])
		if series = series[n:]; len(p.Plots) == maxPlots {
			routers++
			continue
		}
		slices.SortStableFunc(own, func(a, b predict.Series) int { return cmp.Compare(b.Max, a.Max) })
		own, lines = own[:min(n, maxLines)], lines+max(n-maxLines, 0)
		slices.SortStableFunc(own, func(a, b predict.Series) int { return cmp.Compare(a.Destination, b.Destination) })
		plot := plotView{Router: safe(own[0].Router), Middle: sessionview.Duration(span / 2), End: sessionview.Duration(span)}
		for i := range own {
			plot.Lines = append(plot.Lines, line(&own[i], begin, span))
		}
		p.Plots = append(p.Plots, plot)
	}
	p.leaveOut(routers, "router", "without a plot of predictabilities", "routes")
	p.leaveOut(lines, "destination", "with the lowest predictabilities of their routers", "routes")
}

func line(s *predict.Series, begin time.Time, span time.Duration) lineView {
	l := lineView{Destination: safe(s.Destination), Last: fmt.Sprintf("%.3f", s.Last().P)}
	var path []string
	for _, point := range s.Points {
		x := fmt.Sprintf("%.1f", plotLeft+plotWidth*point.Time.Sub(begin).Seconds()/span.Seconds())
		y := fmt.Sprintf("%.1f", plotTop+plotHeight*(1-point.P))
		if path = append(path, x+","+y); len(s.Points) <= maxDots {
			l.Dots = append(l.Dots, dotView{x, y, fmt.Sprintf("frame %d: %.3f", point.Frame, point.P)})
		}
	}
	l.Path = strings.Join(path, " ")
	return l
}
